using Kosto.Core.Receipts;
using Kosto.Sandbox.Jobs;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;

namespace Kosto.Enclave.Guests;

/// <summary>
/// The real sandbox. From one job to the next it keeps only what follows from the program alone: its hash, its
/// validated form and its native code.
/// </summary>
internal sealed class WasmSandbox(TeeKind tee, CodeCacheFactory? cache) : ISandbox, IDisposable
{
    private readonly GuestThread _thread = new();
    private readonly KeptCode _keptCode = new();
    private KnownProgram? _program;

    public int Tariff => Sandbox.Metering.Tariff.Version;

    public GuestEnding Run(GuestJob job)
    {
        if (_program is null || !ReferenceEquals(_program.Binary, job.Module))
        {
            _program = new KnownProgram(job.Module);
        }

        var program = _program;
        var options = new GuestOptions
        {
            Budget = job.Terms.Budget,
            MemoryBytes = job.Terms.MemoryBytes,
            Steps = job.Steps,
            OnStep = job.OnStep,
            OnSlowCompilation = job.OnSlowCompilation,
            Cache = cache?.Open(job.CacheSecret),
            Thread = _thread,
            KeptCode = _keptCode,
            ExplicitBoundsChecks = tee == TeeKind.Sgx,
        };
        var digests = new GuestDigests(program.Hash);
        var sandbox = new JobSandbox(options, job.Terms.StorageBytes)
        {
            OnLoaded = digests.AddInput,
            Shared = job.Shared,
            Checkpoints = job.Checkpoints,
            ReturnsFiles = job.ReturnsFiles,
            NeedsArchive = job.Terms.Checkpoints is not { Resumes: true },
        };
        var run =
            sandbox.Run(job.Module.Length, () => program.Load(options.MemoryBytes), job.Input, CancellationToken.None);
        return new GuestEnding(run.Outcome, run.Units, archive => WriteResult(run, digests, archive))
        {
            TotalUnits = run.TotalUnits,
            Paused = run.Paused,
            Resources = run,
        };
    }

    public void Dispose()
    {
        _thread.Dispose();
        _keptCode.Dispose();
    }

    private static PartDigests WriteResult(JobRun run, GuestDigests digests, Stream archive)
    {
        digests.AddStreams(run.State);
        run.WriteResult(archive);
        return digests.WithOutput(run.State, run.Guest.ExitCode);
    }

    private sealed class KnownProgram(byte[] binary)
    {
        private GuestModule? _validated;

        public byte[] Binary => binary;

        public Hash Hash { get; } = Hash.Of(binary);

        public GuestModule Load(long memoryBytes)
        {
            _validated ??= GuestModule.Load(binary, "The program", memoryBytes, Hash);
            return _validated.RequireMemory(memoryBytes);
        }
    }
}
