using Kosto.Attestation.Certificates;
using Kosto.Core.Jobs;
using Kosto.EnclaveHost.Processes;

namespace Kosto.EnclaveHost.Runners;

/// <summary>The most that one job may ask for.</summary>
internal readonly record struct JobLimits(long MemoryBytes, long StorageBytes);

/// <summary>What one runner can hold, so that a node offers no more than that.</summary>
/// <param name="EachBytes">The bound on a job's memory, and also on its storage.</param>
/// <param name="TogetherBytes">The bound on their sum.</param>
/// <param name="Description">States the bounds and their cause, as a clause.</param>
/// <param name="Hint">Says how to raise them.</param>
internal sealed record RunnerCapacity(long EachBytes, long TogetherBytes, string Description, string Hint)
{
    /// <summary>
    /// The manifest lets .NET's heap fill two eighths of an enclave, and files can take twice their size there. Five
    /// eighths are outside the heap's range, and a guest's memories can take three times their limit while one moves.
    /// </summary>
    private const int SgxShares = 8;

    /// <summary>A VM's kernel, its files, which are all in memory, the node and the key handler.</summary>
    private const long VmSystemBytes = 1L << 30;

    /// <summary>A runner's own code, its compiler, and the warm runner that waits for the same slot.</summary>
    private const long VmRunnerBytes = 512L << 20;

    private const long Mebibyte = 1 << 20;

    /// <summary>Null on the simulated platform, where a runner is an ordinary process and has no size.</summary>
    /// <param name="options">Names the platform and the enclave's folder.</param>
    /// <param name="slots">How many jobs the node runs at once.</param>
    /// <param name="machineBytes">The memory of this machine or VM.</param>
    public static RunnerCapacity? Of(EnclaveOptions options, int slots, long machineBytes)
    {
        switch (options.Tee)
        {
            case TeeKind.Sgx:
                var folder = EnclaveLauncher.BinariesFolder(options.BinariesFolder);
                return OfSgxEnclave(GramineManifest.Find(folder, EnclaveRole.Runner).ReadEnclaveBytes());
            case TeeKind.Tdx or TeeKind.Snp:
                return OfVm(machineBytes, slots);
            default:
                return null;
        }
    }

    public static RunnerCapacity OfSgxEnclave(long enclaveBytes)
    {
        var share = enclaveBytes / SgxShares;
        return new RunnerCapacity(
            share,
            2 * share,
            $"an SGX runner of {InMebibytes(enclaveBytes)} holds {InMebibytes(share)} of memory and as much storage",
            "Build the enclaves with a larger SIZE_GIB.");
    }

    public bool Holds(JobLimits limits)
    {
        // No job can ask for more than the terms allow, whatever is offered.
        var memory = Math.Min(limits.MemoryBytes, Terms.MaxMemoryBytes);
        var storage = Math.Min(limits.StorageBytes, Terms.MaxStorageBytes);
        return memory <= EachBytes && storage <= EachBytes && memory + storage <= TogetherBytes;
    }

    /// <summary>
    /// Keeps the limits that the operator chose, and lowers the others from their defaults until all fit.
    /// </summary>
    /// <exception cref="KostoException">The chosen limits do not fit, or leave no room for the other.</exception>
    public JobLimits Fit(JobLimits defaults, long? chosenMemory, long? chosenStorage)
    {
        long Lowered(long defaultBytes, long otherBytes) =>
            Math.Min(Math.Min(defaultBytes, EachBytes), TogetherBytes - otherBytes);

        // A default job has three times as much storage as memory, so storage is first given up to three quarters.
        var keptForMemory = Math.Min(chosenMemory ?? TogetherBytes / 4, Terms.MaxMemoryBytes);
        var storage = chosenStorage ?? Lowered(defaults.StorageBytes, keptForMemory);
        var memory = chosenMemory ?? Lowered(defaults.MemoryBytes, Math.Min(storage, Terms.MaxStorageBytes));
        var limits = new JobLimits(memory, storage);
        if (memory > 0 && storage > 0 && Holds(limits))
        {
            return limits;
        }

        var hint = chosenMemory is null && chosenStorage is null
            ? Hint
            : $"{Hint} Or lower --memory and --storage, or leave them out.";
        throw new KostoException(KostoError.InvalidInput, $"The offer does not fit: {Description}.", hint);
    }

    private static RunnerCapacity OfVm(long machineBytes, int slots)
    {
        var left = Math.Max(0, ((machineBytes - VmSystemBytes) / slots) - VmRunnerBytes);
        var share = left / Mebibyte * Mebibyte;
        return new RunnerCapacity(
            share,
            share,
            $"a VM of {InMebibytes(machineBytes)} has {InMebibytes(share)} for the memory and storage together "
            + $"of each of {slots} slot(s)",
            "Use fewer --slots, or a VM with more memory.");
    }

    private static string InMebibytes(long bytes) => $"{bytes / Mebibyte} MiB";
}
