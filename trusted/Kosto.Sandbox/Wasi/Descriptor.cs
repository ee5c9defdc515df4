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

    /// <summary>
    /// The cookie at which its listing of a folder ends, or null before its first. Names made since the listing began
    /// are left out: a program that makes one for each that it meets would otherwise never end.
    /// </summary>
    public ulong? ListingEnd { get; set; }

    /// <summary>Its listing has entries still to come.</summary>
    public bool IsMidListing
    {
        get;
        set
        {
            if (field != value && node is FolderInode folder)
            {
                folder.UnfinishedListings += value ? 1 : -1;
            }

            field = value;
        }
    }

    public bool IsStream => node.Type == FileType.Unknown;

    public bool Appends => IsStream || (Flags & 1) != 0;
}
