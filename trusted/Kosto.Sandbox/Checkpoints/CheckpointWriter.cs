using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Files;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Suspension;

namespace Kosto.Sandbox.Checkpoints;

/// <summary>Writes one checkpoint in <see cref="CheckpointFormat"/>, a page at a time.</summary>
internal sealed class CheckpointWriter
{
    private readonly ArchiveWriter _writer;
    private readonly JobImage _job;
    private readonly Baseline _baseline;
    private readonly Milestone _parent;
    private readonly List<UInt128[]> _tags = [];
    private long _examinedBytes;

    private CheckpointWriter(Stream checkpoint, JobImage job, Baseline baseline)
    {
        var magic = baseline == Baseline.Nothing ? CheckpointFormat.WholeMagic : CheckpointFormat.ChangesMagic;
        _writer = new ArchiveWriter(checkpoint, magic, CheckpointFormat.Version);
        _job = job;
        _baseline = baseline;
        _parent =
            baseline switch { Baseline.Input => job.Input, Baseline.LastSaved => job.LastSaved, _ => Milestone.None };
    }

    /// <summary>
    /// Writes what differs from a baseline. Changes then count as the last saved, unless the stream has thrown.
    /// </summary>
    /// <returns>How many bytes of memory and files it read.</returns>
    public static long Write(Stream checkpoint, JobImage job, Baseline baseline)
    {
        var writer = new CheckpointWriter(checkpoint, job, baseline);
        writer.WriteJob();
        if (baseline != Baseline.Nothing)
        {
            job.Mark(Baseline.LastSaved, [.. writer._tags]);
        }

        return writer._examinedBytes;
    }

    private void WriteJob()
    {
        _writer.Write(_job.Module.Hash.ToArray());
        if (_baseline == Baseline.Nothing)
        {
            _job.State.Settings.Write(_writer);
        }
        else
        {
            _writer.WriteLong(_parent.DoneUnits);
        }

        _writer.WriteLong(_job.PaidUnits);
        _writer.WriteLong(_job.OwedUnits);
        var wasi = new WasiStateWriter(_writer, _job.State, content => content.BytesKeptSince(_baseline));
        wasi.Write();
        wasi.Files.ForEach(WritePages);
        var contentBytes = _examinedBytes;
        WriteGuest();
        if (_baseline == Baseline.Nothing)
        {
            WritePadding(CheckpointFormat.LeastWholeBytes(_job.State) - contentBytes);
        }

        _writer.Drain();
    }

    private void WritePadding(long bytes)
    {
        var zeros = new byte[Math.Clamp(bytes, 0, ArchiveFormat.MaxChunkBytes)];
        for (var left = bytes; left > 0; left -= zeros.Length)
        {
            _writer.WriteChunk(zeros.AsSpan(0, (int)Math.Min(left, zeros.Length)));
        }

        _writer.WriteChunk([]);
    }

    private void WritePages(FileInode file)
    {
        foreach (var (index, bytes) in file.Content.PagesWrittenSince(_baseline))
        {
            _writer.Write(index);
            _writer.WriteChunk(bytes.Span);
            _examinedBytes += bytes.Length;
        }

        _writer.Write(CheckpointFormat.EndOfPages);
    }

    private void WriteGuest()
    {
        switch (_job)
        {
            case { Ending.Trap: { } trap }:
                _writer.Write([(byte)SavedStage.Trapped]);
                _writer.Write(trap);
                break;
            case { Ending: { } exit }:
                _writer.Write([(byte)SavedStage.Exited]);
                _writer.Write(exit.ExitCode);
                break;
            case { Guest: { } guest }:
                _writer.Write([(byte)(guest.IsInStartFunction ? SavedStage.InStartFunction : SavedStage.InEntryPoint)]);
                WriteWords(guest.Instance);
                WriteWords(guest.Frames);
                foreach (var (memory, pages) in guest.Memories.Sizes.Index())
                {
                    WriteMemory(guest.Memories, memory, pages);
                }

                break;
            default:
                throw new InvalidOperationException("A guest is saved only when it is suspended or has ended.");
        }
    }

    private void WriteWords(List<long> words)
    {
        _writer.Write(words.Count);
        words.ForEach(_writer.WriteLong);
    }

    private void WriteMemory(IMemoryPages memories, int memory, int pages)
    {
        var tags = new UInt128[pages];
        _writer.Write(pages);
        for (var page = 0; page < pages; page++)
        {
            var content = memories.Read(memory, page);
            content = PageTagger.IsZero(content) ? [] : content;
            tags[page] = _baseline == Baseline.Nothing ? default : _job.Tagger.Tag(content);
            if (_baseline == Baseline.Nothing ? !content.IsEmpty : tags[page] != _parent.TagOf(memory, page))
            {
                _writer.Write(page);
                _writer.WriteChunk(content);
            }
        }

        _writer.Write(CheckpointFormat.EndOfPages);
        _tags.Add(tags);
        _examinedBytes += (long)pages * ModuleLayout.PageBytes;
    }
}
