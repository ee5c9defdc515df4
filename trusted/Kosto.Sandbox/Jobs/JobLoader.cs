using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Checkpoints;
using Kosto.Sandbox.Files;
using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;
using Kosto.Sandbox.Wasi;

namespace Kosto.Sandbox.Jobs;

/// <summary>Reads one job's program, its input of either kind, and its chain of checkpoints.</summary>
internal sealed class JobLoader : IDisposable
{
    private readonly GuestOptions _options;
    private readonly long _storageBytes;
    private readonly IEnumerator<Stream> _chain;
    private bool? _hasChain;
    private bool _isInputCheckpoint;
    private long _checkpointBytes;
    private JobImage? _job;

    public JobLoader(GuestOptions options, long storageBytes, IEnumerable<Stream> chain)
    {
        _options = options;
        _storageBytes = storageBytes;
        _chain = chain.GetEnumerator();
        Meter = new JobMeter(options.Budget) { IsLoadingPaid = () => _isInputCheckpoint || HasChain };
    }

    public JobMeter Meter { get; }

    /// <inheritdoc cref="JobSandbox.NeedsArchive"/>
    public bool NeedsArchive { get; init; }

    /// <summary>Whether the job goes on from a checkpoint of either kind.</summary>
    public bool IsResumed { get; private set; }

    /// <summary>
    /// What a job is charged if its input or its checkpoint proves invalid. A valid checkpoint costs nothing to read.
    /// </summary>
    public Units UnitsRead =>
        new(Math.Min(_options.Budget.Count, Meter.UsedUnits + WasiTariff.Stored(_checkpointBytes)));

    /// <summary>Asks for the first checkpoint, which otherwise waits until the input has been read.</summary>
    private bool HasChain => _hasChain ??= _chain.MoveNext();

    public JobImage LoadInput(long programBytes, Func<GuestModule> loadProgram, Stream input, SharedInputs? shared)
    {
        var magic = ArchiveReader.ReadMagic(input);
        _isInputCheckpoint = !NeedsArchive && magic.SequenceEqual(CheckpointFormat.WholeMagic);
        Meter.Charge(programBytes * Tariff.LoadedByte);
        var module = loadProgram();
        if (!_isInputCheckpoint)
        {
            var archive = new ArchiveReader(input, ArchiveFormat.InputMagic, magic, ArchiveFormat.Version);
            _job = new JobImage(module, InputLoader.Load(archive, _storageBytes, Meter, shared));
            return _job;
        }

        return Read(input, CheckpointFormat.WholeMagic, magic, reader =>
            _job = new JobImage(module, new GuestState(reader.ReadHeadOfWhole(module), _storageBytes, Meter)));
    }

    /// <summary>Applies the chain over the input, and notes both as what later changes are measured from.</summary>
    public void LoadChain(JobImage job, SharedInputs? shared)
    {
        job.Mark(Baseline.Input);
        if (!HasChain)
        {
            return;
        }

        // The chain may replace what the job has borrowed, which must then be freed.
        shared?.Release();
        do
        {
            Read(_chain.Current, CheckpointFormat.ChangesMagic, ArchiveReader.ReadMagic(_chain.Current), reader =>
            {
                reader.ReadHeadOfChanges(job);
                return job;
            });
        }
        while (_chain.MoveNext());

        job.Mark(Baseline.LastSaved);
    }

    /// <summary>Makes the job's image the caller's to dispose.</summary>
    public void HandOver() => _job = null;

    public void Dispose()
    {
        _chain.Dispose();
        _job?.Dispose();
    }

    private JobImage Read(
        Stream stream, ReadOnlySpan<byte> magic, byte[] found, Func<CheckpointReader, JobImage> readHead)
    {
        IsResumed = true;
        var reader = new CheckpointReader(
            new ArchiveReader(stream, magic, found, CheckpointFormat.Version), _options.MemoryBytes);
        try
        {
            var job = readHead(reader);
            reader.ReadJob(job);
            return job;
        }
        finally
        {
            _checkpointBytes += reader.BytesRead;
        }
    }
}
