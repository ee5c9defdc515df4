namespace Kosto.Sandbox.Archives;

/// <summary>
/// The plaintext formats of a job's input and result. Both are read and written forwards only.
/// <code>
/// input   = "kosto-in" version seed[32] flags:byte arguments:list environment:list preopens:list
///           [ interpreter:list ] stdin:content tree
/// shared  = "kosto-sh" version tree
/// result  = "kosto-re" version exitCode:int trap:text storageExhausted:byte stdout:content stderr:content tree
/// tree    = { 1 name:text tree | 2 name:text content | 3 name:text target:text | 4 } 0
/// content = { length:int bytes } 0:int        list = count:int { text }        text = length:int UTF-8
/// </code>
/// An int has four bytes, big-endian. A tree holds names and never paths, so it cannot point outside its root.
/// Only an input has entries of kind 4. If it does, the key of each shared input precedes it in its blob.
/// </summary>
internal static class ArchiveFormat
{
    public const int Version = 1;
    public const int MaxChunkBytes = 128 << 10;
    public const int MaxTrapBytes = 64 << 10;

    public static ReadOnlySpan<byte> InputMagic => "kosto-in"u8;

    public static ReadOnlySpan<byte> SharedMagic => "kosto-sh"u8;

    public static ReadOnlySpan<byte> ResultMagic => "kosto-re"u8;
}

internal enum EntryKind : byte
{
    /// <summary>Closes the folder that is open, or the tree.</summary>
    End = 0,
    Folder = 1,
    File = 2,
    Link = 3,

    /// <summary>Stands for the entries of the job's next shared input, and has no name.</summary>
    Shared = 4,
}

/// <summary>An archive breaks its format. What its stream throws is never turned into this.</summary>
internal sealed class ArchiveException(string problem) : Exception(problem);
