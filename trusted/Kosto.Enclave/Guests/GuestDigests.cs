using System.Text;
using Kosto.Core.Crypto;
using Kosto.Core.Receipts;
using Kosto.Sandbox.Files;
using Kosto.Sandbox.Wasi;

namespace Kosto.Enclave.Guests;

/// <summary>Takes the digest of each <see cref="JobPart"/> from what the guest itself saw and left.</summary>
internal sealed class GuestDigests
{
    private const long LargeStreamBytes = 1 << 20;
    private const int PieceBytes = 64 << 10;

    private readonly Hash[] _digests = new Hash[PartDigests.Count];
    private readonly byte[] _piece = GC.AllocateUninitializedArray<byte>(PieceBytes);
    private readonly List<Task> _hashing = [];

    public GuestDigests(Hash program) => Set(JobPart.Program, program);

    public void AddInput(GuestState state)
    {
        var settings = state.Settings;
        Set(JobPart.Arguments, PartDigests.OfStrings(settings.Arguments.Skip(1)));
        Set(JobPart.Environment, PartDigests.OfStrings(settings.Environment));
        Set(
            JobPart.Setup,
            PartDigests.OfStrings(
                [Convert.ToHexStringLower(settings.Seed.Bytes), settings.Arguments is [var name, ..] ? name : "", .. settings.Preopens]));
        StartHashing(JobPart.Stdin, state.Stdin);
        Set(JobPart.InputFiles, Of(state.DataIn(state.Files.Root), onlyChanged: false));
        if (settings.IsScript)
        {
            var module = _digests[(int)JobPart.Program];
            var files = Of(ScriptFiles.FolderOf(state).Entries, onlyChanged: false);
            Set(JobPart.Program, PartDigests.OfScript(module, files, settings.Interpreter));
        }
    }

    public void AddStreams(GuestState? state)
    {
        StartHashing(JobPart.Stdout, state?.Stdout ?? new FileInode());
        StartHashing(JobPart.Stderr, state?.Stderr ?? new FileInode());
    }

    /// <summary>Call it after the result is written, which marks the folders that hold a change.</summary>
    public PartDigests WithOutput(GuestState? state, int exitCode)
    {
        Task.WaitAll(_hashing);
        Set(JobPart.ExitCode, PartDigests.OfExitCode(exitCode));
        Set(
            JobPart.OutputFiles,
            Of(state is { Settings.ReturnFiles: true } ? state.DataIn(state.Files.Root) : [], onlyChanged: true));
        return new PartDigests(_digests, exitCode);
    }

    private static Hash Of(PagedBytes content, byte[] buffer)
    {
        if (content.KnownDigest is { } known)
        {
            return known;
        }

        using var hasher = new BlobHasher();
        while (hasher.Bytes < content.Length)
        {
            var piece = buffer.AsSpan(0, (int)Math.Min(buffer.Length, content.Length - hasher.Bytes));
            content.Read(hasher.Bytes, piece);
            hasher.Append(piece);
        }

        return hasher.ToRef().Hash;
    }

    private void Set(JobPart part, Hash digest) => _digests[(int)part] = digest;

    /// <summary>
    /// Hashing a large stream takes as long as decrypting or sending it, so it gets a thread of its own.
    /// </summary>
    private void StartHashing(JobPart part, FileInode stream)
    {
        if (stream.SizeBytes < LargeStreamBytes)
        {
            Set(part, Of(stream.Content, _piece));
            return;
        }

        var content = stream.Content.Snapshot();
        _hashing.Add(
            Task.Factory.StartNew(() => Set(part, Of(content, new byte[PieceBytes])), TaskCreationOptions.LongRunning));
    }

    private Hash Of(IEnumerable<FolderEntry> entries, bool onlyChanged) => FolderDigest.Of(entries
        .Where(entry => entry.Node.IsInResult || !onlyChanged)
        .Select(entry => entry.Node switch
        {
            FolderInode inner =>
                new FolderDigest.Entry(FolderDigest.Folder, entry.Name, Of(inner.Entries, onlyChanged)),
            LinkInode link =>
                new FolderDigest.Entry(FolderDigest.Link, entry.Name, Hash.Of(Encoding.UTF8.GetBytes(link.Target))),
            var file => new FolderDigest.Entry(FolderDigest.File, entry.Name, Of(((FileInode)file).Content, _piece)),
        }));
}
