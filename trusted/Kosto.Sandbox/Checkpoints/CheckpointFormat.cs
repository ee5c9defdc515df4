using Kosto.Sandbox.Wasi;

namespace Kosto.Sandbox.Checkpoints;

/// <summary>
/// The plaintext of a checkpoint, in the pieces of <see cref="Archives.ArchiveFormat"/>. A long has eight bytes.
/// <code>
/// whole   = "kosto-cw" version program[32] settings job padding:content
/// changes = "kosto-cc" version program[32] parentUnits:long job
/// job     = paidUnits:long owedUnits:long wasi { pages } guest
/// wasi    = sleptNs:long randomPosition:long lastInode:long storageExhausted:byte size size size node descriptors
/// node    = number:long [ type:byte accessed:long modified:long statusChanged:long changed:byte
///           ( size | target:text | nextCookie:long count:int { cookie:long name:text node } ) ]
/// size    = keptBytes:long bytes:long
/// descriptors = count:int { 0 | 1 node rights:long inheriting:long flags:int position:long
///           ( 0 | 1 preopen:text ) ( 0 | 1 listingEnd:long ) midListing:byte }
/// pages   = { index:int length:int bytes } -1:int
/// guest   = ( 0 | 1 ) instance:words frames:words { size:int pages } | 2 exitCode:int | 3 trap:text
/// words   = count:int { long }
/// </code>
/// A node is written out where it is first met, and the three streams have the numbers -1 to -3. There is one list of
/// pages for each stream and then each file, in that order, and one for each memory. A file starts as the first
/// <c>keptBytes</c> of its former content. A page of memory that is listed with no bytes has become zero.
/// </summary>
internal static class CheckpointFormat
{
    /// <summary>It also covers which safe points there are, and which values each saves.</summary>
    public const int Version = 1;

    public const int EndOfPages = -1;

    /// <summary>The limit of every count that only rises, which leaves it room to rise for centuries.</summary>
    public const long MaxCount = 1L << 61;

    /// <summary>
    /// The least length of a whole checkpoint, which is all that a result could hold of its state. Loading one is free,
    /// so a short one with sparse or linked files could otherwise have a node write gigabytes for nothing.
    /// </summary>
    public static long LeastWholeBytes(GuestState state) => state.Files.Quota.UsedBytes - state.Stdin.SizeBytes;

    public static ReadOnlySpan<byte> WholeMagic => "kosto-cw"u8;

    public static ReadOnlySpan<byte> ChangesMagic => "kosto-cc"u8;
}

/// <summary>How far a saved guest has come.</summary>
internal enum SavedStage : byte
{
    InEntryPoint = 0,
    InStartFunction = 1,
    Exited = 2,
    Trapped = 3,
}
