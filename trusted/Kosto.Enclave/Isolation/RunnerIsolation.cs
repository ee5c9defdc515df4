using System.Runtime.InteropServices;
using Kosto.Core.Text;
using Kosto.Enclave.Stdio;

namespace Kosto.Enclave.Isolation;

/// <summary>
/// The second wall around a guest. One that escapes Wasmtime runs native code in the runner, and must not reach other
/// jobs' keys, the node's wallet, or the device that would give it evidence for another role.
/// </summary>
internal static class RunnerIsolation
{
    /// <summary>A runner calls this once it has its certificate, and before it takes a job.</summary>
    /// <exception cref="KostoException">It failed in a confidential VM, where clients rely on it.</exception>
    public static void Enter(TeeKind tee)
    {
        // Gramine answers an enclave's system calls itself, and a filter would be the untrusted kernel's to enforce.
        if (tee == TeeKind.Sgx)
        {
            return;
        }

        var problem = TryEnter();

        // The simulated platform promises nothing, and also runs where there is no seccomp.
        if (problem is not null && tee != TeeKind.Simulated)
        {
            throw new KostoException(KostoError.Unavailable, $"The runner cannot confine itself: {problem}.");
        }
    }

    /// <summary>Takes every step, even after one has failed, because each is worth having alone.</summary>
    /// <returns>Null, or the first problem.</returns>
    private static string? TryEnter()
    {
        if (!OperatingSystem.IsLinux() || RuntimeInformation.ProcessArchitecture != Architecture.X64)
        {
            return "that needs Linux on x86-64";
        }

        // The order matters: the new user may be unable to read the binaries, and the filter forbids the other steps.
        AssemblyPreloader.LoadAll();
        var descriptorProblem = Attempt(() => InheritedDescriptors.GiveUp(kept: Confinement.Frames));
        var userProblem = Attempt(RunnerUser.GiveUpRoot);
        var filterProblem = SeccompFilter.Install(RunnerSystemCalls.Of(Environment.ProcessId));
        return descriptorProblem ?? userProblem ?? filterProblem;
    }

    private static string? Attempt(Func<string?> step)
    {
        try
        {
            return step();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return Printable.Line(error.Message).TrimEnd('.');
        }
    }
}
