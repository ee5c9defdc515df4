using Kosto.BrokerApi.Messages;
using Kosto.Core.Checkpoints;
using Kosto.Payments.Channels;
using Kosto.Protocol.Jobs;

namespace Kosto.Node.Attempts;

/// <summary>
/// Hands the jobs of a node that is shutting down on to other nodes, at a checkpoint. A job that is about to end, has no
/// attempt left, or has nowhere to go, is finished here instead.
/// </summary>
/// <param name="party">The node.</param>
/// <param name="scheduler">Runs its attempts.</param>
/// <param name="readMarket">Asks a broker for its offers, and gives null if it does not answer.</param>
internal sealed class HandingOn(
    Party party, AttemptScheduler scheduler, Func<Address, CancellationToken, Task<MarketInfo?>> readMarket)
{
    /// <summary>How long a job may go on before each look. One that ends meanwhile earns its delivery share.</summary>
    private static readonly TimeSpan Interval = TimeSpan.FromSeconds(1);

    public async Task RunAsync(CancellationToken cancellation)
    {
        while (true)
        {
            await Task.Delay(Interval, party.Clock, cancellation);
            var active = await party.Store.ReadAsync(
                reader => reader.Scan(NodeAttempt.Table, NodeAttempt.Active), cancellation);
            foreach (var attempt in active.Where(CouldMove))
            {
                await HandOnAsync(attempt, cancellation);
            }
        }
    }

    private static bool CouldMove(NodeAttempt attempt) =>
        attempt is { Phase: AttemptPhase.Running, Order.Terms: { Checkpoints: { } settings } terms }
        && settings.HasWindow()
        && attempt.Id.Number + 1 < terms.Ladders.Count;

    private async Task HandOnAsync(NodeAttempt attempt, CancellationToken cancellation)
    {
        if (scheduler.CheckpointsOf(attempt.Id) is not { StopRequest.IsCompleted: false } checkpoints)
        {
            return;
        }

        // A job that names its spacing is a long one, so it is handed on even if it must then wait for a node.
        var isLong = attempt.Order.Terms.Checkpoints?.HasChosenSpacing() == true;
        if (isLong || await HasOtherNodeAsync(attempt, cancellation))
        {
            checkpoints.RequestStop(StopPurpose.HandOn);
        }
    }

    private async Task<bool> HasOtherNodeAsync(NodeAttempt attempt, CancellationToken cancellation)
    {
        if (await readMarket(attempt.Broker, cancellation) is not { } market)
        {
            return false;
        }

        var needs = Needs.Of(attempt.Order.Terms, market.Token);
        return market.Offers.Any(listed =>
            listed.Node != party.Address && listed.Offer.Slots > 0 && listed.Offer.MismatchWith(needs) is null);
    }
}
