using Kosto.Bench.Meter;
using Kosto.Core.Cache;
using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Checkpoints;
using Kosto.Sandbox.Jobs;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;

namespace Kosto.Bench.Checkpoints;

/// <summary>An outside program as a job in Kosto's sandbox. Both forms of its code stay loaded between runs.</summary>
internal sealed class OutsideJob(OutsideProgram program, ProgramFolder folder, ICodeCache cache)
    : ICodeCache, IDisposable
{
    private const long StorageBytes = 256 << 20;

    private readonly byte[] _archive = Archive(program, File.ReadAllBytes(folder.PathOf(program.Input)));
    private readonly GuestThread _thread = new();
    private readonly KeptCode _meteredCode = new();
    private readonly KeptCode _suspendableCode = new();

    public GuestModule Module { get; } =
        GuestModule.Load(File.ReadAllBytes(folder.PathOf(program.Module)), program.Title);

    /// <summary>How many modules have been compiled because the cache lacked them.</summary>
    public int Compilations { get; private set; }

    /// <summary>Without the cache, a run compiles every clone that it needs.</summary>
    public bool UsesCache { get; set; } = true;

    /// <summary>Runs the job, from its input or from a whole checkpoint, and can report one step.</summary>
    public JobRun Run(
        CheckpointOptions? checkpoints, byte[]? checkpoint = null, (long Units, Action Report)? step = null)
    {
        var options = new GuestOptions
        {
            Cache = UsesCache ? this : null,
            Thread = _thread,
            KeptCode = checkpoints is null ? _meteredCode : _suspendableCode,
            Steps = step is null ? [] : [new Units(step.Value.Units)],
            OnStep = _ => step?.Report(),
        };
        var sandbox = new JobSandbox(options, StorageBytes) { Checkpoints = checkpoints };
        return sandbox.Run(Module, new MemoryStream(checkpoint ?? _archive), CancellationToken.None);
    }

    public Memory<byte> Get(Hash key) => cache.Get(key);

    public void Put(Hash key, byte[] entry)
    {
        Compilations++;
        cache.Put(key, entry);
    }

    public void Dispose()
    {
        _thread.Dispose();
        _meteredCode.Dispose();
        _suspendableCode.Dispose();
    }

    private static byte[] Archive(OutsideProgram program, byte[] input)
    {
        using var archive = new MemoryStream();
        var writer = new ArchiveWriter(archive, ArchiveFormat.InputMagic);
        new JobSettings(
            [program.Name, .. program.Arguments], [], new Secret(new byte[Secret.Size]), ["/"], ReturnFiles: true)
            .Write(writer);
        writer.WriteChunk([]);
        writer.BeginEntry(EntryKind.File, Path.GetFileName(program.Input));
        foreach (var chunk in input.Chunk(ArchiveFormat.MaxChunkBytes))
        {
            writer.WriteChunk(chunk);
        }

        writer.WriteChunk([]);
        writer.Finish();
        return archive.ToArray();
    }
}
