using Kosto.Core;

namespace Kosto.Sandbox.Files;

/// <summary>
/// Cuts the pages of one long stream from huge pages. A slab lives as long as any of its pages, so this is only for
/// content that has never been cut short, and only for the three streams, each of which wastes at most one slab.
/// </summary>
internal sealed class PageSlab
{
    /// <summary>A shorter stream would gain too little for the memory that it leaves unused.</summary>
    public const int FirstPage = LargeArray.HugePageBytes / PagedBytes.PageBytes;

    private const int SlabBytes = 4 * LargeArray.HugePageBytes;

    private Memory<byte> _unused;

    /// <summary>A page of zeros.</summary>
    public Memory<byte> Take()
    {
        if (_unused.IsEmpty)
        {
            _unused = LargeArray.AllocateAligned(SlabBytes);
        }

        var page = _unused[..PagedBytes.PageBytes];
        _unused = _unused[PagedBytes.PageBytes..];
        page.Span.Clear();
        return page;
    }
}
