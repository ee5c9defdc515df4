using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Suspension.Code;
using Wasmtime;

namespace Kosto.Sandbox.Suspension;

/// <summary>The memories of an instance that is not running.</summary>
internal sealed class LiveMemories(Instance instance, ModuleLayout layout) : IMemoryPages
{
    // The rewritten module exports each of them.
    private readonly Memory[] _memories =
        [.. layout.Memories.Select((_, index) => instance.GetMemory(SuspendableModule.MemoryExport(index))!)];

    public IReadOnlyList<int> Sizes => Array.ConvertAll(_memories, memory => (int)memory.GetSize());

    public ReadOnlySpan<byte> Read(int memory, int page) => Page(memory, page);

    public void Release(int memory, int page)
    {
        // The guest may go on, and its store frees them.
    }

    /// <summary>Makes a new instance's memories equal to saved ones, and touches no page that can stay zero.</summary>
    public void Restore(IMemoryPages saved)
    {
        foreach (var (memory, pages) in saved.Sizes.Index())
        {
            var initialPages = layout.Memories[memory].Initial;
            _memories[memory].Grow(pages - initialPages);
            for (var page = 0; page < pages; page++)
            {
                var content = saved.Read(memory, page);
                if (!content.IsEmpty)
                {
                    content.CopyTo(Page(memory, page));
                }
                else if (page < initialPages && Page(memory, page).ContainsAnyExcept((byte)0))
                {
                    // A data segment has filled what the guest later cleared.
                    Page(memory, page).Clear();
                }

                saved.Release(memory, page);
            }
        }
    }

    private Span<byte> Page(int memory, int page) =>
        _memories[memory].GetSpan((long)page * ModuleLayout.PageBytes, ModuleLayout.PageBytes);
}
