using System.Text;
using Kosto.Core.Crypto;
using Kosto.Core.Receipts;
using Kosto.Sandbox.Files;
using Kosto.Sandbox.Wasi;

namespace Kosto.Enclave.Guests;

/// <summary>Takes the digest of each <see cref="JobPart"/> from what the guest itself saw and left.</summary>
internal sealed class GuestDigests
{
    private readonly Hash[] _digests = new Hash[PartDigests.Count];
    private readonly byte[] _page = GC.AllocateUninitializedArray<byte>(64 << 10);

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
        Set(JobPart.Stdin, Of(state.Stdin));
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
        Set(JobPart.Stdout, Of(state?.Stdout ?? new FileInode()));
        Set(JobPart.Stderr, Of(state?.Stderr ?? new FileInode()));
    }

    /// <summary>Call it after the result is written, which marks the folders that hold a change.</summary>
    public PartDigests WithOutput(GuestState? state, int exitCode)
    {
        Set(JobPart.ExitCode, PartDigests.OfExitCode(exitCode));
        Set(
            JobPart.OutputFiles,
            Of(state is { Settings.ReturnFiles: true } ? state.DataIn(state.Files.Root) : [], onlyChanged: true));
        return new PartDigests(_digests, exitCode);
    }

    private void Set(JobPart part, Hash digest) => _digests[(int)part] = digest;

    private Hash Of(IEnumerable<FolderEntry> entries, bool onlyChanged) => FolderDigest.Of(entries
        .Where(entry => entry.Node.IsInResult || !onlyChanged)
        .Select(entry => entry.Node switch
        {
            FolderInode inner => new FolderDigest.Entry(FolderDigest.Folder, entry.Name, Of(inner.Entries, onlyChanged)),
            LinkInode link =>
                new FolderDigest.Entry(FolderDigest.Link, entry.Name, Hash.Of(Encoding.UTF8.GetBytes(link.Target))),
            var file => new FolderDigest.Entry(FolderDigest.File, entry.Name, Of((FileInode)file)),
        }));

    private Hash Of(FileInode file)
    {
        if (file.Content.KnownDigest is { } known)
        {
            return known;
        }

        using var content = new BlobHasher();
        while (content.Bytes < file.SizeBytes)
        {
            var piece = _page.AsSpan(0, (int)Math.Min(_page.Length, file.SizeBytes - content.Bytes));
            file.Content.Read(content.Bytes, piece);
            content.Append(piece);
        }

        return content.ToRef().Hash;
    }
}
