namespace Kosto.Sandbox.Archives;

/// <summary>The head of a result archive. Stdout, stderr and the tree of files follow it.</summary>
/// <param name="ExitCode">What the guest exited with, or 0 if it did not exit.</param>
/// <param name="Trap">Why it trapped, or null if it did not.</param>
/// <param name="StorageExhausted">A write was refused because the job's storage was full.</param>
internal sealed record ResultHead(int ExitCode, string? Trap, bool StorageExhausted)
{
    /// <summary>No UTF-16 code unit takes more than three bytes of UTF-8.</summary>
    private const int MaxTrapChars = ArchiveFormat.MaxTrapBytes / 3;

    public static ResultHead Read(ArchiveReader reader) =>
        new(
            reader.ReadInt(),
            reader.ReadText(ArchiveFormat.MaxTrapBytes) is { Length: > 0 } trap ? trap : null,
            reader.ReadFlag());

    public void Write(ArchiveWriter writer)
    {
        // A backtrace holds the module's function names, which can be anything.
        var trap = Trap ?? "";
        writer.Write(ExitCode);
        writer.Write(trap[..Math.Min(trap.Length, MaxTrapChars)].Replace('\0', '\uFFFD'));
        writer.Write(StorageExhausted);
    }
}
