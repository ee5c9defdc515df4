using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;

namespace Kosto.Client.Python;

/// <summary>
/// Makes the interpreter that jobs run from the one that is published. Its code and data stay as they are.
/// </summary>
internal static class PythonModule
{
    /// <summary>
    /// The published stack of 512 KiB ends after 57 calls that pass through C, as those of a recursive generator or
    /// constructor do, and the job traps. CPython's own limit needs about 2 MiB, and raises a RecursionError.
    /// </summary>
    private const int StackBytes = 8 << 20;

    private const byte Mutable = 1;
    private const byte NoMaximum = 0;

    /// <summary>
    /// Drops the custom sections, because every job pays for each byte of its module. Moves the stack to new pages at
    /// the end of the initial memory, which cost nothing, and which the allocator does not know of.
    /// </summary>
    /// <param name="published">The pinned module. It has one memory, and its one global is the stack pointer.</param>
    public static byte[] Prepare(byte[] published)
    {
        var layout = new ModuleLayout(published);
        var pages = (int)layout.InitialPages + (StackBytes / ModuleLayout.PageBytes);
        var memory = new WasmWriter().Unsigned(1).Byte(NoMaximum).Unsigned(pages);
        var stackPointer = new WasmWriter().Unsigned(1).Byte(FunctionType.I32).Byte(Mutable)
            .I32(pages * ModuleLayout.PageBytes).Emit(Op.End);
        var output = new WasmWriter(published.Length).Bytes(published.AsSpan(0, ModuleLayout.HeaderBytes));
        foreach (var section in layout.Sections.Where(section => section.Id != SectionId.Custom))
        {
            var content = section.Id switch
            {
                SectionId.Memory => memory.Written,
                SectionId.Global => stackPointer.Written,
                _ => published.AsSpan(section.Start..section.End),
            };
            output.Byte((byte)section.Id).Sized(content);
        }

        return output.Written.ToArray();
    }
}
