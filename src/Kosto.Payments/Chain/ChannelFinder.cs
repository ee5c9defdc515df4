using Kosto.Common.Async;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Following;

namespace Kosto.Payments.Chain;

/// <param name="Channels">Those that were found, newest change first.</param>
/// <param name="UnreadEvents">How many of the contract's oldest events the endpoint did not return. With none, no channel is missing.</param>
internal sealed record FoundChannels(IReadOnlyList<ChannelId> Channels, long UnreadEvents);

/// <summary>Searches the contract's history for an account's channels, for a command that runs once and so must outwait a rate limit.</summary>
internal sealed class ChannelFinder(ChainClient chain, TimeProvider clock)
{
    private static readonly RetryPolicy ReadPolicy = new(TimeSpan.FromSeconds(1), TimeSpan.FromMinutes(1)) { MaxTries = 7 };

    public async Task<FoundChannels> FindAsync(Address payer, CancellationToken cancellation)
    {
        var head = await chain.Node.BlockAsync(null, cancellation);
        var confirmed = await chain.ConfirmedUnderAsync(head, cancellation);
        var position = HistoryPosition.At(confirmed.Number, await chain.State.EventCountAsync(confirmed, head, cancellation));
        var history = new HistoryReader(chain);
        List<ChannelId> found = [];
        while (position.UnreadEvents > 0 && !history.HasGivenUp)
        {
            var retry = new Retry(ReadPolicy, clock);
            (position, var events) = await retry.RunAsync(() => history.ReadAsync(position, cancellation), Retry.IsUnavailable, cancellation);
            found.AddRange(ContractEvents.Changes(events).Where(facts => facts.Payer == payer).Select(facts => facts.Id));
        }

        return new FoundChannels([.. found.Distinct()], position.UnreadEvents);
    }
}
