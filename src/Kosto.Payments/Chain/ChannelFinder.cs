using Kosto.Common.Async;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Following;

namespace Kosto.Payments.Chain;

/// <param name="Channels">Those that were found, newest change first.</param>
/// <param name="UnreadEvents">
/// How many of the contract's oldest events the endpoint did not return. With none, no channel is missing.
/// </param>
internal sealed record FoundChannels(IReadOnlyList<ChannelId> Channels, long UnreadEvents);

/// <summary>
/// Searches the contract's history for an account's channels. It serves a command that runs once, so it waits out a
/// rate limit.
/// </summary>
internal sealed class ChannelFinder(ChainClient chain, TimeProvider clock)
{
    private static readonly RetryPolicy ReadPolicy =
        new(TimeSpan.FromSeconds(1), TimeSpan.FromMinutes(1)) { MaxTries = 7 };

    public async Task<FoundChannels> FindAsync(Address payer, CancellationToken cancellation)
    {
        var head = await chain.Node.BlockAsync(null, cancellation);
        var confirmed = await chain.ConfirmedUnderAsync(head, cancellation);
        var eventCount = await chain.State.EventCountAsync(confirmed, head, cancellation);
        var position = HistoryPosition.At(confirmed.Number, eventCount);
        var history = new HistoryReader(chain);
        List<ChannelId> found = [];
        while (position.UnreadEvents > 0 && !history.HasGivenUp)
        {
            var retry = new Retry(ReadPolicy, clock);
            var step = await retry.RunAsync(
                () => history.ReadAsync(position, cancellation), Retry.IsUnavailable, cancellation);
            position = step.Position;
            var own = ContractEvents.Changes(step.Events).Where(facts => facts.Payer == payer);
            found.AddRange(own.Select(facts => facts.Id));
        }

        return new FoundChannels([.. found.Distinct()], position.UnreadEvents);
    }
}
