using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Channels;

namespace Kosto.Market.Tests.Support;

internal static class Balances
{
    /// <summary>What the account would hold on chain if gas were free.</summary>
    public static async Task<Amount> BeforeGasAsync(Party party) =>
        await party.Chain.BalanceAsync(party.Address) + await party.Store.ReadAsync(reader => Amount.Sum(reader.Scan(TransactionQueue.Mined).Select(mined => mined.Fee)));
}
