using Kosto.Core.Jobs;
using Kosto.Sandbox.Modules;

namespace Kosto.Programs;

/// <summary>
/// Turns a file that a user gave into a module that the sandbox accepts. An enclave is sent only the binary.
/// </summary>
internal static class ProgramLoader
{
    /// <param name="bytes">A module in the binary or the text format. It must not change afterwards.</param>
    /// <param name="fileName">Names the program in an error.</param>
    /// <param name="memoryBytes">The job's memory.</param>
    public static GuestModule Load(byte[] bytes, string fileName, long memoryBytes = Terms.MaxMemoryBytes)
    {
        // A file past the limit for any program is refused as too large, whatever it holds.
        var needsAssembling = !bytes.AsSpan().StartsWith("\0asm"u8) && bytes.Length <= GuestModule.MaxBytes;
        var binary = needsAssembling ? TextFormat.Assemble(bytes, fileName) : bytes;
        return ProgramHints.Around(() => GuestModule.Load(binary, fileName, memoryBytes));
    }
}
