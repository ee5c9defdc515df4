using System.Collections;
using System.Runtime.InteropServices;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Suspension;
using Microsoft.Win32.SafeHandles;

namespace Kosto.Sandbox.Checkpoints;

/// <summary>
/// Memories that have been read from checkpoints, and that no instance holds yet. They are kept outside the managed
/// heap, in slabs that go back to the system as an instance takes them, so that a job never holds its memory twice.
/// </summary>
internal sealed class StagedMemories : IMemoryPages, IDisposable
{
    /// <summary>The C library maps anything over 32 MiB by itself, and unmaps it when it is freed.</summary>
    private const int PagesPerSlab = 520;

    private readonly Dictionary<(int Memory, int Slab), Slab> _slabs = [];
    private readonly List<int> _sizes = [];

    public IReadOnlyList<int> Sizes => _sizes;

    private byte[] Buffer => field ??= new byte[ModuleLayout.PageBytes];

    /// <summary>Adds the next memory, or gives one its new size.</summary>
    public void Grow(int memory, int pages)
    {
        if (memory == _sizes.Count)
        {
            _sizes.Add(0);
        }

        _sizes[memory] = pages;
    }

    /// <summary>Sets a whole page, or with no bytes makes it zero.</summary>
    public void Write(int memory, int page, ReadOnlySpan<byte> content)
    {
        var key = (memory, page / PagesPerSlab);
        if (!_slabs.TryGetValue(key, out var slab))
        {
            slab = new Slab();
            _slabs.Add(key, slab);
        }

        slab.Holds[page % PagesPerSlab] = !content.IsEmpty;
        content.CopyTo(Buffer);
        Marshal.Copy(Buffer, 0, slab.AddressOf(page), content.Length);
    }

    public ReadOnlySpan<byte> Read(int memory, int page)
    {
        if (!_slabs.TryGetValue((memory, page / PagesPerSlab), out var slab) || !slab.Holds[page % PagesPerSlab])
        {
            return [];
        }

        Marshal.Copy(slab.AddressOf(page), Buffer, 0, Buffer.Length);
        return Buffer;
    }

    public void Release(int memory, int page)
    {
        var endsSlab = (page + 1) % PagesPerSlab == 0 || page + 1 == _sizes[memory];
        if (endsSlab && _slabs.Remove((memory, page / PagesPerSlab), out var slab))
        {
            slab.Dispose();
        }
    }

    public void Dispose()
    {
        foreach (var slab in _slabs.Values)
        {
            slab.Dispose();
        }
    }

    private sealed class Slab : SafeHandleZeroOrMinusOneIsInvalid
    {
        public Slab()
            : base(ownsHandle: true) => SetHandle(Marshal.AllocHGlobal(PagesPerSlab * ModuleLayout.PageBytes));

        /// <summary>Which pages have been written. The others may hold anything.</summary>
        public BitArray Holds { get; } = new(PagesPerSlab);

        public nint AddressOf(int page)
        {
            ObjectDisposedException.ThrowIf(IsClosed, this);
            return handle + (page % PagesPerSlab * ModuleLayout.PageBytes);
        }

        protected override bool ReleaseHandle()
        {
            Marshal.FreeHGlobal(handle);
            return true;
        }
    }
}
