namespace Kosto.Sandbox.Metering;

/// <summary>Where an edge's update goes, if it needs one.</summary>
internal enum EdgeKind
{
    /// <summary>A straight run of instructions: before the first.</summary>
    Run,

    /// <summary>A <c>br_if</c> that is taken: in an <c>if</c> that replaces it.</summary>
    Taken,

    /// <summary>An <c>if</c> that is skipped: in a new <c>else</c>.</summary>
    Skipped,

    /// <summary>
    /// An edge that has no room for an update, and whose two ends can always agree: a jump, which costs nothing, or
    /// the return from a call, which is the only way to its end.
    /// </summary>
    Fixed,
}

/// <summary>A way from one point of a function to another.</summary>
/// <param name="Kind">Where its update goes.</param>
/// <param name="From">The point that it leaves.</param>
/// <param name="To">The point that it reaches.</param>
/// <param name="Units">The price of the instructions along it.</param>
/// <param name="Site">The index of the instruction at which its update goes.</param>
/// <param name="Weight">
/// An estimate of the time that an update here would take. It steers speed and never the count.
/// </param>
internal readonly record struct Edge(EdgeKind Kind, int From, int To, int Units, int Site, float Weight);
