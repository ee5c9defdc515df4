using System.Collections.Concurrent;
using Kosto.Broker.Jobs;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Channels;
using Kosto.Storage;

namespace Kosto.Broker.Handlers;

/// <summary>
/// Finds out whether a delivery secret was registered among the events that the broker has not read. Its node could
/// claim a mirror of that lock after the broker had given the client's back. A delivery lock has one leaf, so one call
/// to the contract tells. A transaction may make no call, so it is made beforehand and its answer is remembered.
/// </summary>
internal sealed class EarlyDeliveryLookup(Party party)
{
    private const int MaxAnswers = 10_000;

    private readonly ConcurrentDictionary<(long GapBlock, Hash Root), bool> _answers = new();

    /// <summary>
    /// The store had no gap when it was last looked at, so <see cref="AskAsync"/> need not read it. Nothing is decided
    /// from this: <see cref="WasRegisteredUnseen"/> reads the gap in its own transaction, and clears this if it finds
    /// one.
    /// </summary>
    private volatile bool _hadNoGap;

    /// <summary>Asks the contract about a job's waiting result, unless the answer is known or is not needed.</summary>
    public async Task AskAsync(Func<IReader, Job> readJob, CancellationToken cancellation)
    {
        if (_hadNoGap)
        {
            return;
        }

        var (gap, job) = await party.Store.ReadAsync(
            reader => (HistoryGap.Read(reader), readJob(reader)), cancellation);
        if (gap is null)
        {
            _hadNoGap = true;
            return;
        }

        if (RootToAskAbout(job) is not { } root || _answers.ContainsKey((gap.Block, root)))
        {
            return;
        }

        var chain = party.Chain;
        var head = await chain.Node.BlockAsync(null, cancellation);
        var registeredAt = await gap.FindRegistrationAsync(chain, head, root, Opening.DeliveryUnits, cancellation);
        if (_answers.Count >= MaxAnswers)
        {
            _answers.Clear();
        }

        _answers[(gap.Block, root)] = registeredAt is not null;
    }

    /// <summary>
    /// Throws if the contract has not been asked about this result and gap, so that the client asks again.
    /// </summary>
    public bool WasRegisteredUnseen(IReader reader, Job job)
    {
        if (RootToAskAbout(job) is not { } root || HistoryGap.Read(reader) is not { } gap)
        {
            return false;
        }

        _hadNoGap = false;
        if (!_answers.TryGetValue((gap.Block, root), out var wasRegistered))
        {
            throw new KostoException(
                KostoError.Unavailable,
                "The broker has yet to look for this result's secret on chain.",
                "Try again shortly.");
        }

        return wasRegistered;
    }

    /// <summary>The root of the delivery lock that the job waits for, if the broker would mirror it.</summary>
    private Hash? RootToAskAbout(Job job)
    {
        // A node that is paid directly mirrors no lock, so it has nothing to lose.
        if (job.Status != JobStatus.Ready || job.Current().Node == party.Address)
        {
            return null;
        }

        var receipt = job.Current().Receipt?.Receipt;
        return receipt is null ? null : MerkleTree.Leaf(Opening.DeliveryUnits, receipt.DeliveryHash);
    }
}
