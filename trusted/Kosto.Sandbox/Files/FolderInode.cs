namespace Kosto.Sandbox.Files;

/// <param name="Cookie">Its place in a listing, which holds however the folder changes.</param>
/// <param name="Name">One component of a path.</param>
/// <param name="Node">What it names.</param>
internal readonly record struct FolderEntry(ulong Cookie, string Name, Inode Node);

/// <summary>A folder. It lists its entries in the order in which they were made.</summary>
internal sealed class FolderInode : Inode
{
    /// <summary>The cookies below it are those of <c>.</c> and <c>..</c>.</summary>
    public const ulong FirstCookie = 2;

    private static readonly Comparer<FolderEntry> ByCookie =
        Comparer<FolderEntry>.Create((left, right) => left.Cookie.CompareTo(right.Cookie));

    private readonly Dictionary<string, FolderEntry> _byName = new(StringComparer.Ordinal);
    private readonly SortedSet<FolderEntry> _inOrder = new(ByCookie);

    public override FileType Type => FileType.Directory;

    public override long SizeBytes => 0;

    /// <summary>Null for the root and for a folder that was removed.</summary>
    public FolderInode? Parent { get; set; }

    public bool IsEmpty => _byName.Count == 0;

    public IEnumerable<FolderEntry> Entries => _inOrder;

    /// <summary>The cookie of the next new name. Every entry's is below it.</summary>
    public ulong NextCookie { get; set; } = FirstCookie;

    /// <summary>Something below it has changed. Only writing the result finds that out.</summary>
    public bool HoldsChange { get; set; }

    public override bool IsInResult => Changed || HoldsChange;

    /// <summary>How many descriptors are part of the way through listing it. They keep this count.</summary>
    public int UnfinishedListings { get; set; }

    /// <summary>The folders above it, nearest first.</summary>
    public IEnumerable<FolderInode> Ancestors()
    {
        for (var folder = Parent; folder is not null; folder = folder.Parent)
        {
            yield return folder;
        }
    }

    public IEnumerable<FolderEntry> EntriesFrom(ulong cookie) =>
        _inOrder.GetViewBetween(new FolderEntry(cookie, "", this), new FolderEntry(ulong.MaxValue, "", this));

    public Inode? Find(string name) => _byName.TryGetValue(name, out var entry) ? entry.Node : null;

    public ulong CookieOf(string name) => _byName[name].Cookie;

    /// <summary>Adds a name at the end of the listing, or at the cookie of one that was removed.</summary>
    public void Add(string name, Inode node, ulong? cookie = null)
    {
        var entry = new FolderEntry(cookie ?? NextCookie++, name, node);
        _byName.Add(name, entry);
        _inOrder.Add(entry);
        (node as FolderInode)?.Parent = this;
    }

    public Inode Remove(string name)
    {
        var entry = _byName[name];
        _byName.Remove(name);
        _inOrder.Remove(entry);
        (entry.Node as FolderInode)?.Parent = null;

        // An emptied table would otherwise keep memory that no longer counts as storage.
        if (_byName.Count < _byName.Capacity / 8)
        {
            _byName.TrimExcess();
        }

        return entry.Node;
    }

    /// <summary>Visits everything below it, with the number of folders between the two.</summary>
    public void Walk(Action<Inode, int> visit, int depth = 0)
    {
        foreach (var entry in _inOrder)
        {
            visit(entry.Node, depth);
            (entry.Node as FolderInode)?.Walk(visit, depth + 1);
        }
    }
}
