using System.Buffers.Binary;
using Kosto.Core.Text;
using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Files;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;
using Kosto.Sandbox.Suspension;
using Kosto.Sandbox.Wasi;
using static Kosto.Sandbox.Archives.ArchiveReader;

namespace Kosto.Sandbox.Checkpoints;

/// <summary>
/// Reads one checkpoint to its end, within the job's limits, and throws <see cref="ArchiveException"/> at anything that
/// breaks <see cref="CheckpointFormat"/>. The guest's words are left to <see cref="SavedStateCheck"/>.
/// </summary>
internal sealed class CheckpointReader(ArchiveReader reader, long memoryBytes)
{
    private const int WordsPerRead = ArchiveFormat.MaxChunkBytes / sizeof(long);

    private bool _isWhole;

    public long BytesRead => reader.BytesRead;

    /// <summary>Reads the start of a whole checkpoint. <see cref="ReadJob"/> reads the rest.</summary>
    public JobSettings ReadHeadOfWhole(GuestModule module)
    {
        RequireProgram(module);
        _isWhole = true;
        return JobSettings.Read(reader);
    }

    /// <summary>Reads the start of the next checkpoint of a job's chain.</summary>
    public void ReadHeadOfChanges(JobImage job)
    {
        RequireProgram(job.Module);
        Require(reader.ReadLong() == job.DoneUnits, "it does not follow the one before it");
    }

    public void ReadJob(JobImage job)
    {
        var paidUnits = reader.ReadLong();
        var owedUnits = reader.ReadLong();
        Require(paidUnits >= job.PaidUnits && paidUnits <= CheckpointFormat.MaxCount, "its units are out of range");
        Require(owedUnits is >= 0 and <= CheckpointFormat.MaxCount, "its units are out of range");
        job.PaidUnits = paidUnits;
        job.OwedUnits = owedUnits;
        ReplaceState(job).ForEach(ReadPages);
        ReadGuest(job);
        if (_isWhole)
        {
            SkipPadding();
            Require(
                BytesRead >= CheckpointFormat.LeastWholeBytes(job.State), "it is shorter than its files and output");
        }

        reader.RequireEnd();
    }

    private void SkipPadding()
    {
        var chunk = reader.ReadChunk();
        while (!chunk.IsEmpty)
        {
            chunk = reader.ReadChunk();
        }
    }

    private void RequireProgram(GuestModule module)
    {
        var program = new Hash(reader.Read(Hash.Size));
        Require(program == module.Hash, $"it is of another program, whose SHA-256 is {program}");
        Require(module.WhyNotCheckpointable is null,
            $"the program cannot be resumed, because {module.WhyNotCheckpointable}");
    }

    /// <summary>What the new state no longer has is let go before any page is read, so storage stays bounded.</summary>
    private List<FileInode> ReplaceState(JobImage job)
    {
        var contents = WasiStateWriter.ContentsOf(job.State);
        job.State = new GuestState(job.State.Settings, job.State.Files.Quota.LimitBytes, job.State.Meter);
        var wasi = new WasiStateReader(reader, job.State, contents);
        wasi.Read();
        return wasi.Files;
    }

    /// <summary>The rising indexes of a list of pages. The caller reads each page's bytes.</summary>
    private IEnumerable<int> PageIndexes(long count)
    {
        var last = -1;
        for (var index = reader.ReadInt(); index != CheckpointFormat.EndOfPages; index = reader.ReadInt())
        {
            Require(index > last && index < count, "a page is out of order or past the end");
            last = index;
            yield return index;
        }
    }

    private void ReadPages(FileInode file)
    {
        foreach (var index in PageIndexes(count: (file.SizeBytes + PagedBytes.PageBytes - 1) / PagedBytes.PageBytes))
        {
            var offset = (long)index * PagedBytes.PageBytes;
            var length = reader.ReadLength((int)Math.Min(PagedBytes.PageBytes, file.SizeBytes - offset));
            file.Content.Write(offset, reader.Read(length));
        }
    }

    private void ReadGuest(JobImage job)
    {
        var stage = (SavedStage)reader.Read(1)[0];
        Require(stage <= SavedStage.Trapped, "its guest is in an unknown state");
        job.Guest = null;
        if (stage >= SavedStage.Exited)
        {
            job.Ending = stage == SavedStage.Exited
                ? new GuestResult(Outcome.Exited, reader.ReadInt(), null, default)
                : new GuestResult(Outcome.Trapped, 0, ReadTrap(), default);
            job.Staged.Dispose();
            return;
        }

        Require(job.Ending is null, "its guest goes on after its end");
        var instance = ReadWords();
        var frames = ReadWords();
        ReadMemories(job.Module.Layout, job.Staged);
        job.Guest = new SuspendedGuest(stage == SavedStage.InStartFunction, instance, frames, job.Staged);
    }

    /// <summary>A trap's text is printed, so a forged one is made as safe as a real one.</summary>
    private string ReadTrap()
    {
        var trap = reader.ReadText(ArchiveFormat.MaxTrapBytes);
        Require(trap.Length > 0, "its trap has no cause");
        return string.Join('\n', trap.Split('\n').Select(line => Printable.Line(line, ArchiveFormat.MaxTrapBytes)));
    }

    private List<long> ReadWords()
    {
        var words = new List<long>();
        var count = reader.ReadLength(SuspendedGuest.MaxWords);
        while (words.Count < count)
        {
            var bytes = reader.Read(Math.Min(WordsPerRead, count - words.Count) * sizeof(long));
            for (; !bytes.IsEmpty; bytes = bytes[sizeof(long)..])
            {
                words.Add(BinaryPrimitives.ReadInt64BigEndian(bytes));
            }
        }

        return words;
    }

    private void ReadMemories(ModuleLayout layout, StagedMemories staged)
    {
        foreach (var (memory, limits) in layout.Memories.Index())
        {
            var pages = reader.ReadInt();
            var fewestPages = Math.Max(limits.Initial, staged.Sizes.ElementAtOrDefault(memory));
            Require(pages >= fewestPages && pages <= limits.Maximum, "a memory's size is outside its limits");
            staged.Grow(memory, pages);
            var neededBytes = (long)staged.Sizes.Sum() * ModuleLayout.PageBytes;
            Require(
                neededBytes <= Math.Min(memoryBytes, ModuleLayout.MaxPages * ModuleLayout.PageBytes),
                $"it needs at least {neededBytes >> 10} KiB of memory, and the job has only {memoryBytes >> 10} KiB");
            foreach (var page in PageIndexes(pages))
            {
                var content = reader.ReadChunk();
                Require(content.Length is 0 or ModuleLayout.PageBytes, "a page of memory is not whole");
                staged.Write(memory, page, content);
            }
        }
    }
}
