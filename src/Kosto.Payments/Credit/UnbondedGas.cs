using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Payments.Credit;

/// <summary>
/// The gas lately spent on claims against strangers without a bond. Nothing repays it, and it can be more than the
/// strangers spent. So it counts against their share of the wallet until it is written off, or they could drain the
/// wallet one channel at a time.
/// </summary>
internal static class UnbondedGas
{
    private const long DaySeconds = 24 * 60 * 60;
    private const long WriteOffSeconds = 30 * DaySeconds;

    private static readonly Table<long, Day> Table = new("unbonded-gas-v1", day => day.Start, Rank: day => day.Start);

    /// <summary>In the native coin.</summary>
    public static Amount SpentLately(IReader reader, EstimatedTime now) =>
        Amount.Sum(reader.Scan(Table, from: now - WriteOffSeconds).Select(day => day.Spent));

    /// <summary>Counts a claim's gas, unless gas is free, or a bond repays it, or the payer is no stranger.</summary>
    public static void NoteClaim(
        IWriter writer, ChannelFacts facts, PayeeLedger ledger, long gas, WatchThresholds thresholds, EstimatedTime now)
    {
        var isRepaid = ledger.FindBond()?.Cap >= thresholds.WorthOf(gas, facts.Token);
        var isFree = thresholds.ClaimCost(facts.Token) == Amount.Zero;
        if (isFree || isRepaid || BrokerExposure.IsChosen(writer, facts.Payer))
        {
            return;
        }

        var dayStart = now - (now % DaySeconds);
        var spentBefore = writer.Find(Table, dayStart)?.Spent ?? Amount.Zero;
        writer.Put(Table, new Day(dayStart, spentBefore + thresholds.CostOf(gas)));
    }

    private sealed record Day(long Start, Amount Spent);
}
