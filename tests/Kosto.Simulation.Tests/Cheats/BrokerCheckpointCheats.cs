using Kosto.Broker.Checkpoints;
using Kosto.Broker.Jobs;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Checkpoints;
using Kosto.Core.Crypto;
using Kosto.Payments.Channels;
using Kosto.Simulation.Tests.Checkpoints;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Cheats;

/// <summary>
/// Ways in which a broker misuses checkpoints. Kept work does not hold against them, and all else must.
/// </summary>
internal static class BrokerCheckpointCheats
{
    /// <summary>It stores a checkpoint and keeps its signature back, so that the node waits or works unpaid.</summary>
    public static Cheat WithholdsAcknowledgements { get; } = new(Role.Broker, plot =>
    {
        var refusal = plot.Dice.Pick(KostoError.Unavailable, KostoError.Conflict);
        ChangeLaterAcknowledgements(plot, _ => throw new KostoException(refusal, "The checkpoint was not stored."));
    }, LongJobs.Ensure);

    /// <summary>It answers with rubbish, or with its signature for an earlier checkpoint.</summary>
    public static Cheat ForgesAcknowledgements { get; } = new(
        Role.Broker,
        plot => ChangeLaterAcknowledgements(
            plot, earlier => plot.Dice.Pick([[], plot.Dice.NewSalt().ToArray(), .. earlier])),
        LongJobs.Ensure);

    /// <summary>It has a retry start from a true checkpoint that is not the latest.</summary>
    public static Cheat ServesAnOldChain { get; } = new(
        Role.Broker, plot => ChangeStarts(plot, (_, ofJob) => plot.Dice.Pick(ofJob).Manifest), LongJobs.EnsureRetried);

    /// <summary>
    /// It has a retry start from the job's own blobs, with one left out, repeated or swapped for another.
    /// </summary>
    public static Cheat ServesAMixedChain { get; } = new(Role.Broker, plot =>
    {
        if (plot.Dice.Chance(0.7))
        {
            ChangeStarts(plot, (start, _) => start with
            {
                Chain = start.Chain.Count > 1 ? [.. start.Chain.Skip(1)] : [.. start.Chain, .. start.Chain],
            });
            return;
        }

        var log = plot.World.Checkpoints;
        plot.Network.Rewrite<byte[]>(plot.Actor, blob =>
            log.Find(Blobs.RefOf(blob).Hash) is null ? blob : plot.Strike(plot.Dice.Pick(log.All).Ciphertext));
    }, LongJobs.EnsureRetried);

    private static void ChangeLaterAcknowledgements(Plot plot, Func<IReadOnlyList<byte[]>, byte[]> answerAfter)
    {
        var honestOnes = plot.Dice.Between(0, 2);
        List<byte[]> given = [];
        plot.Network.Rewrite<CheckpointStored>(plot.Actor, stored =>
        {
            if (given.Count == honestOnes)
            {
                return new CheckpointStored(plot.Strike(answerAfter)(given));
            }

            given.Add(stored.Signature);
            return stored;
        });
    }

    /// <summary>
    /// Changes where each retry starts, in the order and in its own store, so that its software plays along.
    /// </summary>
    private static void ChangeStarts(
        Plot plot, Func<CheckpointManifest, IReadOnlyList<TakenCheckpoint>, CheckpointManifest> change)
    {
        Dictionary<AttemptId, CheckpointManifest> changed = [];
        Assignment Change(Assignment order)
        {
            if (order.Start is not { } start)
            {
                return order;
            }

            var id = new AttemptId(start.Job, order.Attempt);
            if (!changed.TryGetValue(id, out var served))
            {
                var ofJob = plot.World.Checkpoints.All.Where(taken => taken.Manifest.Job == id.Job);
                served = plot.Strike(change(start, [.. ofJob]));
                changed[id] = served;
                Believe(plot, id, served);
            }

            return order with { Start = served };
        }

        plot.Network.Rewrite<Orders>(
            plot.Actor, orders => orders with { Assignments = [.. orders.Assignments.Select(Change)] });
    }

    private static void Believe(Plot plot, AttemptId id, CheckpointManifest start) => plot.Actor.Write(writer =>
    {
        var job = writer.Find(Job.Table, $"{id.Job}");
        if (JobCheckpoints.Of(writer, id.Job) is { Latest: { } latest } row && id.Number < job?.Attempts.Count)
        {
            var attempt =
                job.Attempts[id.Number] with { Start = new(start.Name(), start.JobUnits, start.ChainBytes()) };
            writer.Put(Job.Table, job.WithAttempt(id.Number, attempt));
            writer.Put(JobCheckpoints.Table, row with { Latest = latest with { Manifest = start } });
        }
    });
}
