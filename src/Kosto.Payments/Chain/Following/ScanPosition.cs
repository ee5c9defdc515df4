using Kosto.Payments.Chain.Rpc;

namespace Kosto.Payments.Chain.Following;

/// <summary>
/// How far the logs past the cursor have been asked for. Only a later event, or the contract's count, proves that none
/// was left out.
/// </summary>
/// <param name="From">The first block of the scan.</param>
/// <param name="Known">The count of events before that block.</param>
/// <param name="Through">The last block that was asked for.</param>
/// <param name="Events">What was returned, with no gap.</param>
internal sealed record ScanPosition(long From, long Known, long Through, IReadOnlyList<EventLog> Events)
{
    public const string Key = "scan";

    public static ScanPosition Start(long from, long known) => new(from, known, from - 1, []);

    public long Count() => Known + Events.Count;
}
