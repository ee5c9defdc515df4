using System.Text;

namespace Kosto.Sandbox.Files;

/// <summary>WASI's <c>filetype</c>, as far as a guest can meet it.</summary>
internal enum FileType : byte
{
    /// <summary>A standard stream, which is a pipe and never a terminal.</summary>
    Unknown = 0,

    /// <summary>WASI's character device. The only one is <c>/dev/null</c>, which stays empty.</summary>
    NullDevice = 2,
    Directory = 3,
    RegularFile = 4,
    SymbolicLink = 7,
}

/// <summary>A file, folder or symbolic link, apart from its names.</summary>
internal abstract class Inode
{
    public abstract FileType Type { get; }

    public abstract long SizeBytes { get; }

    public ulong Number { get; init; }

    /// <summary>How many names it has.</summary>
    public int Links { get; set; }

    /// <summary>How many descriptors hold it open.</summary>
    public int Handles { get; set; }

    public ulong AccessedNs { get; set; }

    public ulong ModifiedNs { get; set; }

    public ulong StatusChangedNs { get; set; }

    /// <summary>The guest created, wrote or moved it, so it belongs in the result.</summary>
    public bool Changed { get; set; }

    public virtual bool IsInResult => Changed;

    /// <summary>
    /// How many times its size counts as storage: once for each name, because each comes back as a file of its own.
    /// </summary>
    public int Copies => Math.Max(Links, Math.Sign(Handles));
}

/// <summary>A regular file, the null device, or what a standard stream holds.</summary>
internal sealed class FileInode(FileType type = FileType.RegularFile) : Inode
{
    public PagedBytes Content { get; set; } = new(isStream: type == FileType.Unknown);

    public override FileType Type => type;

    public override long SizeBytes => Content.Length;
}

internal sealed class LinkInode(string target) : Inode
{
    public string Target => target;

    public override FileType Type => FileType.SymbolicLink;

    public override long SizeBytes { get; } = Encoding.UTF8.GetByteCount(target);
}
