namespace Kosto.Sandbox.Files;

/// <summary>
/// The bytes of a file or stream, in pages, so that no length needs one array. Bytes never written read as zero.
/// </summary>
/// <param name="isStream">It is stdin, stdout or stderr.</param>
internal sealed class PagedBytes(bool isStream = false)
{
    /// <summary>Large enough for the large-object heap, where the collector does not copy.</summary>
    public const int PageBytes = 128 << 10;

    // A page may be shorter than the part of the content that it covers. The rest of that part is zero.
    private readonly List<Memory<byte>> _pages = [];
    private PageSlab? _slab = isStream ? new() : null;

    // The indexes of the pages that belong to a shared input. Each is copied before it is written.
    private HashSet<int>? _borrowed;

    // Each is null until its moment is marked. All of the content then counts as new.
    private PageChanges? _sinceInput;
    private PageChanges? _sinceSaved;

    public long Length { get; private set; }

    /// <summary>The SHA-256 of the content, if whoever filled it knew that. Any change forgets it.</summary>
    public Hash? KnownDigest { get; set; }

    /// <summary>Fills <paramref name="destination"/>, which must not reach past the end.</summary>
    public void Read(long offset, Span<byte> destination)
    {
        while (!destination.IsEmpty)
        {
            var (index, start) = Locate(offset);
            var part = destination[..Math.Min(destination.Length, PageBytes - start)];
            var page = index < _pages.Count ? _pages[index] : default;
            var held = page.Span[Math.Min(start, page.Length)..];
            held = held[..Math.Min(held.Length, part.Length)];
            held.CopyTo(part);
            part[held.Length..].Clear();
            destination = destination[part.Length..];
            offset += part.Length;
        }
    }

    /// <summary>Overwrites bytes before the end.</summary>
    /// <returns>How many bytes of memory that took.</returns>
    public long Write(long offset, ReadOnlySpan<byte> source)
    {
        KnownDigest = null;
        var allocatedBytes = 0L;
        while (!source.IsEmpty)
        {
            var (index, start) = Locate(offset);
            var count = Math.Min(source.Length, PageBytes - start);
            var before = PageAt(index);
            _sinceInput?.Written.Add(index);
            _sinceSaved?.Written.Add(index);
            var page = PageHolding(index, start + count);
            allocatedBytes += page.Equals(before) ? 0 : page.Length;
            source[..count].CopyTo(page.Span[start..]);
            source = source[count..];
            offset += count;
        }

        return allocatedBytes;
    }

    /// <summary>Takes a page that others read too as its own at <paramref name="offset"/>, a page's start.</summary>
    public void Borrow(long offset, byte[] page)
    {
        KnownDigest = null;
        var index = Locate(offset).Index;
        PageAt(index);
        _pages[index] = page;
        _borrowed ??= [];
        _borrowed.Add(index);
    }

    public void SetLength(long length)
    {
        KnownDigest = null;
        var (index, kept) = Locate(length);
        if (length < Length && index < _pages.Count)
        {
            _pages.RemoveRange(index + 1, _pages.Count - index - 1);
            _pages[index] = _pages[index][..Math.Min(kept, _pages[index].Length)].ToArray();
            _slab = null;
        }

        _sinceInput?.Truncate(length);
        _sinceSaved?.Truncate(length);
        Length = length;
    }

    /// <summary>Makes the present content what later changes are measured from.</summary>
    public void Mark(Baseline baseline)
    {
        _sinceInput = baseline == Baseline.Input ? new PageChanges(Length) : _sinceInput;
        _sinceSaved = new PageChanges(Length);
    }

    /// <summary>How much of what it held at a baseline has never been cut off since.</summary>
    public long BytesKeptSince(Baseline baseline) => ChangesSince(baseline)?.KeptBytes ?? 0;

    /// <summary>The pages that have been written since a baseline, in order. Zeros may follow a page's bytes.</summary>
    public IEnumerable<(int Index, ReadOnlyMemory<byte> Bytes)> PagesWrittenSince(Baseline baseline)
    {
        foreach (var index in ChangesSince(baseline)?.Written.Order() ?? Enumerable.Range(0, _pages.Count))
        {
            var page = _pages.ElementAtOrDefault(index);
            var bytes = (int)Math.Clamp(Length - ((long)index * PageBytes), 0, page.Length);
            if (bytes > 0)
            {
                yield return (index, page[..bytes]);
            }
        }
    }

    /// <summary>A copy that shares every page until one of the two writes it.</summary>
    public PagedBytes Snapshot()
    {
        _borrowed = [.. Enumerable.Range(0, _pages.Count)];
        var copy = new PagedBytes { Length = Length, _borrowed = [.. _borrowed] };
        copy._pages.AddRange(_pages);
        return copy;
    }

    /// <summary>
    /// Frees the whole pages from <paramref name="start"/>'s to just before <paramref name="end"/>'s, which will not be
    /// read again.
    /// </summary>
    public void Discard(long start, long end)
    {
        for (var index = Locate(start).Index; index < Math.Min(Locate(end).Index, _pages.Count); index++)
        {
            _pages[index] = default;
        }
    }

    private static (int Index, int Start) Locate(long offset) => ((int)(offset / PageBytes), (int)(offset % PageBytes));

    private Memory<byte> WholePage(int index) =>
        _slab is not null && index >= PageSlab.FirstPage ? _slab.Take() : new byte[PageBytes];

    private PageChanges? ChangesSince(Baseline baseline) =>
        baseline switch { Baseline.Input => _sinceInput, Baseline.LastSaved => _sinceSaved, _ => null };

    private Memory<byte> PageAt(int index)
    {
        while (_pages.Count <= index)
        {
            _pages.Add(default);
        }

        return _pages[index];
    }

    private Memory<byte> PageHolding(int index, int bytes)
    {
        var page = PageAt(index);
        var wasBorrowed = _borrowed?.Remove(index) == true;
        if (wasBorrowed || page.Length < bytes)
        {
            // Only the first page grows by doubling, which keeps small files small.
            var larger = index == 0 ? new byte[Math.Clamp(page.Length * 2, bytes, PageBytes)] : WholePage(index);
            page.CopyTo(larger);
            page = larger;
            _pages[index] = page;
        }

        return page;
    }
}
