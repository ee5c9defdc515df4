using Kosto.Sandbox.Jobs;
using Kosto.Sandbox.Runtime;

namespace Kosto.Enclave.Guests;

/// <summary>The real sandbox.</summary>
internal sealed class WasmSandbox(TeeKind tee, CodeCacheFactory? cache) : ISandbox
{
    public int Tariff => Sandbox.Metering.Tariff.Version;

    public GuestEnding Run(GuestJob job)
    {
        var options = new GuestOptions
        {
            Budget = job.Terms.Budget,
            MemoryBytes = job.Terms.MemoryBytes,
            Steps = job.Steps,
            OnStep = job.OnStep,
            Cache = cache?.Open(job.CacheSecret),
            ExplicitBoundsChecks = tee == TeeKind.Sgx,
        };
        var digests = new GuestDigests(job.Module);
        var run = new JobSandbox(options, job.Terms.StorageBytes) { OnLoaded = digests.AddInput }.Run(job.Module, job.Input, CancellationToken.None);
        return new GuestEnding(run.Guest.Outcome, run.Guest.Units, archive =>
        {
            run.WriteResult(archive);
            return digests.WithOutput(run.State, run.Guest.ExitCode);
        });
    }
}
