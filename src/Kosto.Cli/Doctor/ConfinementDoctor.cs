using Kosto.Attestation.Certificates;
using Kosto.EnclaveHost;
using Kosto.EnclaveHost.Processes;
using Microsoft.Extensions.Logging.Abstractions;

namespace Kosto.Cli.Doctor;

/// <summary>Starts a runner, and asks the kernel whether it has confined itself. On SGX none does.</summary>
internal static class ConfinementDoctor
{
    private const string Check = "confinement";

    public static Task<Finding> ExamineAsync(EnclaveOptions options, CancellationToken cancellation) =>
        Finding.OfAsync(Check, async () =>
        {
            var launcher = new EnclaveLauncher(options, NullLogger.Instance);
            await using var runner = await launcher.StartAsync(EnclaveRole.Runner, [], cancellation);
            return HasOwnFilter(runner.Id)
                ? new Finding(Check, Health.Ok, "A runner gives up files, sockets and other processes before its job.")
                : new Finding(
                    Check,
                    Health.Warning,
                    "A runner is not confined here, so a guest that escaped Wasmtime would reach the node's wallet.",
                    "A client needs none. Serve others only on Linux for x86-64, with seccomp allowed.");
        });

    // A container or systemd gives every process a filter, so the runner must have one more than this process has.
    private static bool HasOwnFilter(int runner) =>
        OperatingSystem.IsLinux() && !SeccompOf(runner).SequenceEqual(SeccompOf(Environment.ProcessId));

    private static IEnumerable<string> SeccompOf(int process) =>
        File.ReadAllLines($"/proc/{process}/status")
            .Where(line => line.StartsWith("Seccomp", StringComparison.Ordinal));
}
