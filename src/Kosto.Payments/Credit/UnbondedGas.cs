using Kosto.Storage;

namespace Kosto.Payments.Credit;

/// <summary>
/// The gas lately spent on claims against strangers without a bond. Nothing repays it, and it can be more than the
/// strangers spent, so it counts against their share of the wallet until it is written off.
/// </summary>
internal static class UnbondedGas
{
    private const long WriteOffSeconds = 30 * 24 * 60 * 60;
    private const long DaySeconds = 24 * 60 * 60;

    private static readonly Table<Day> Table = new("unbonded-gas-v1", day => $"{day.Start}", Rank: day => day.Start);

    /// <summary>In the native coin.</summary>
    public static Amount SpentLately(IReader reader, long now) => Amount.Sum(reader.Scan(Table, from: now - WriteOffSeconds).Select(day => day.Spent));

    public static void Note(IWriter writer, long now, Amount cost)
    {
        var start = now - (now % DaySeconds);
        writer.Put(Table, new Day(start, (writer.Find(Table, $"{start}")?.Spent ?? Amount.Zero) + cost));
    }

    private sealed record Day(long Start, Amount Spent);
}
