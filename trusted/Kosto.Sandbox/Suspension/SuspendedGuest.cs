namespace Kosto.Sandbox.Suspension;

/// <summary>
/// All of a suspended guest's instance. Each list of words is a stack, which restoring reads from its end.
/// </summary>
/// <param name="IsInStartFunction">Whether the entry point is still to be called.</param>
/// <param name="Instance">Its globals, segments and tables.</param>
/// <param name="Frames">Its call stack, the innermost frame first.</param>
/// <param name="Memories">Its memories.</param>
internal sealed record SuspendedGuest(
    bool IsInStartFunction, List<long> Instance, List<long> Frames, IMemoryPages Memories)
{
    /// <summary>The limit of each list: 128 MiB, which is as much as the guest's stack holds.</summary>
    public const int MaxWords = 1 << 24;

    /// <summary>In place of a safe point's offset: the innermost frame is a host call that has ended.</summary>
    public const long HostCallFrame = 0;
}

/// <summary>A guest's memories, page by page.</summary>
internal interface IMemoryPages
{
    /// <summary>How many pages each memory has.</summary>
    IReadOnlyList<int> Sizes { get; }

    /// <summary>A page, which is valid until the next is asked for. It may be empty if it is all zeros.</summary>
    ReadOnlySpan<byte> Read(int memory, int page);

    /// <summary>Says that a page and all before it in its memory will not be read again.</summary>
    void Release(int memory, int page);
}
