using Kosto.Sandbox.Files;

namespace Kosto.Sandbox.Wasi;

/// <summary>An open file, folder or standard stream.</summary>
internal sealed class Descriptor(Inode node, Rights rights)
{
    /// <summary>The five bits of WASI's <c>fdflags</c>. In memory only the first, append, makes a difference.</summary>
    public const uint KnownFlags = 0b11111;

    public Inode Node => node;

    public Rights Rights { get; set; } = rights;

    /// <summary>The most that a descriptor opened through this one can have.</summary>
    public Rights Inheriting { get; set; }

    public uint Flags { get; set; }

    public long Position { get; set; }

    /// <summary>The name under which the guest finds it at its start, in UTF-8, if it does.</summary>
    public byte[]? PreopenName { get; init; }

    public bool IsStream => node.Type == FileType.Unknown;

    public bool Appends => IsStream || (Flags & 1) != 0;
}
