using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Following;

namespace Kosto.Payments.Chain;

/// <param name="Channels">Those that were found, newest change first.</param>
/// <param name="UnreadEvents">How many of the contract's oldest events the endpoint did not return. With none, no channel is missing.</param>
internal sealed record FoundChannels(IReadOnlyList<ChannelId> Channels, long UnreadEvents);

/// <summary>Searches the contract's history for an account's channels, for a command that runs once and so must outwait a rate limit.</summary>
internal sealed class ChannelFinder(ChainClient chain, TimeProvider clock)
{
    private const int MaxFailuresInARow = 6;

    public async Task<FoundChannels> FindAsync(Address payer, CancellationToken cancellation)
    {
        var head = await chain.Node.BlockAsync(null, cancellation);
        var confirmed = await chain.ConfirmedUnderAsync(head, cancellation);
        var position = HistoryPosition.At(confirmed.Number, await chain.State.EventCountAsync(confirmed, head, cancellation));
        var history = new HistoryReader(chain);
        List<ChannelId> found = [];
        var failures = 0;
        while (position.UnreadEvents > 0 && !history.HasGivenUp)
        {
            try
            {
                (position, var events) = await history.ReadAsync(position, cancellation);
                found.AddRange(ContractEvents.Changes(events).Where(facts => facts.Payer == payer).Select(facts => facts.Id));
                failures = 0;
            }
            catch (KostoException error) when (error.Error == KostoError.Unavailable && failures < MaxFailuresInARow)
            {
                await Task.Delay(TimeSpan.FromSeconds(1 << failures), clock, cancellation);
                failures++;
            }
        }

        return new FoundChannels([.. found.Distinct()], position.UnreadEvents);
    }
}
