using System.Collections.Concurrent;
using Kosto.Broker.Jobs;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Core.Receipts;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Channels;
using Kosto.Storage;

namespace Kosto.Broker.Handlers;

/// <summary>
/// Finds out whether a delivery secret was registered among the events that the broker has not read. Its node could claim
/// such a lock after the broker had freed the client's. A delivery lock has one leaf, so one call to the contract tells.
/// </summary>
internal sealed class EarlyDeliveryLookup(Party party)
{
    private const int MaxAnswers = 10_000;

    private readonly ConcurrentDictionary<(long GapBlock, Hash Root), bool> _answers = new();

    /// <summary>Asks the contract once about a job's waiting result. It makes no request while the whole history has been read.</summary>
    public async Task AskAsync(Func<IReader, Job> readJob, CancellationToken cancellation)
    {
        var question = await party.Store.ReadAsync(reader => HistoryGap.Read(reader) is null ? null : QuestionOf(reader, readJob(reader)), cancellation);
        if (question is not var (gap, root) || _answers.ContainsKey((gap.Block, root)))
        {
            return;
        }

        // The time of a registration never changes, so the newest state tells it as well as an old one.
        var head = await party.Chain.Node.BlockAsync(null, cancellation);
        var time = await party.Chain.State.RevealedAtInAsync(root, Opening.DeliveryUnits, Math.Max(head.Number, gap.Block), cancellation);
        if (_answers.Count >= MaxAnswers)
        {
            _answers.Clear();
        }

        _answers[(gap.Block, root)] = time != 0 && time <= gap.Time;
    }

    /// <summary>Throws if the result or the unread events have changed since <see cref="AskAsync"/>, so that the client asks again.</summary>
    public bool WasRegisteredUnseen(IReader reader, Job job)
    {
        if (QuestionOf(reader, job) is not var (gap, root))
        {
            return false;
        }

        return _answers.TryGetValue((gap.Block, root), out var answer)
            ? answer
            : throw new KostoException(KostoError.Unavailable, "The broker has yet to look for this result's secret on chain.", "Try again shortly.");
    }

    private (HistoryGap Gap, Hash Root)? QuestionOf(IReader reader, Job job)
    {
        // A node that is paid directly mirrors no lock, so it has nothing to lose.
        if (job.Status != JobStatus.Ready || job.Current().Node == party.Address || HistoryGap.Read(reader) is not { } gap)
        {
            return null;
        }

        return job.Current().Receipt is { Receipt: var receipt } ? (gap, MerkleTree.Leaf(Opening.DeliveryUnits, receipt.DeliveryHash)) : null;
    }
}
