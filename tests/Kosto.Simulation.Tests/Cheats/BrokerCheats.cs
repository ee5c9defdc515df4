using Kosto.Attestation.Certificates;
using Kosto.Broker.Jobs;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Crypto;
using Kosto.Core.Jobs;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;
using Kosto.Storage;

namespace Kosto.Simulation.Tests.Cheats;

internal static class BrokerCheats
{
    /// <summary>The hole in the paper: it keeps the delivery lock from the node, and asks to be paid for it, off chain and then on it.</summary>
    public static Cheat CollectsWithoutTheKey { get; } = new(Role.Broker, plot =>
    {
        var invented = Opening.OfDelivery(plot.Dice.NewSecret());
        plot.Network.Rewrite<Orders>(plot.Actor, orders => orders with { Deliveries = [] });
        plot.Network.RewriteReplies(plot.Actor, reply => reply with
        {
            Resolutions = [.. DeliveryLocks(plot, reply.Channel).Select(each => plot.Strike(new Resolution(each.Id, invented))), .. reply.Resolutions],
        });
        WhenDeliveryIsLocked(plot, plot.Raid);
    });

    /// <summary>It is paid for the delivery secret on chain, and tells the client that the result is still waiting.</summary>
    public static Cheat RevealsOnlyOnChain { get; } = new(Role.Broker, plot =>
    {
        var lie = plot.Dice.Pick(JobStatus.Ready, JobStatus.Delivering, JobStatus.Running, JobStatus.Failed);
        var version = 1000;
        plot.Actor.IsOffChain = true;
        plot.Network.RewriteReplies(plot.Actor, reply => reply with { Resolutions = [.. reply.Resolutions.Where(each => each.Opening is not { Proof: [] })] });
        plot.Network.Rewrite<JobView>(plot.Actor, view => view.Status == JobStatus.Delivered ? plot.Strike(view with { Status = lie, Version = version++ }) : view);
        WhenDeliveryIsLocked(plot, plot.CloseAll);
    });

    public static Cheat ServesAnotherResult { get; } = new(
        Role.Broker, plot => plot.Network.Rewrite<ResultBytes>(plot.Actor, result => plot.Strike(new ResultBytes([.. result.Bytes.Reverse()]))));

    public static Cheat InflatesSteps { get; } = new(Role.Broker, plot => plot.InflateSteps());

    /// <summary>When one node has run an attempt, it gives the same attempt to the other.</summary>
    public static Cheat GivesOneLadderToTwoNodes { get; } = new(
        Role.Broker,
        plot => plot.WhenGuestEnds(() => plot.Actor.Write(writer =>
        {
            var (run, broker) = (plot.World.Runs.First(each => each.Receipt is not null), plot.World.Broker);
            var other = plot.World.Nodes.First(node => node != run.Node);
            if (writer.Find(Job.Table, $"{run.Receipt.Job}") is { Blobs.Count: > 0 } job && writer.Find(NodeRecord.Table, other.Address) is { } record && !other.Enclaves.IsRogue)
            {
                var grant = broker.Manager.ProvisionAsync(job.Terms, job.Envelopes[0], run.Attempt, other.Enclaves.Certificate, default).Now();
                Ledgers.UpdatePayee(writer, job.Terms.Channel, ledger => ledger with { Locks = [.. ledger.Locks.Select(held => held with { Resolved = false })] });
                new JobStateMachine(writer, broker.Party).Assign(job with { Attempts = [.. job.Attempts.Take(run.Attempt)] }, record, plot.Strike(grant));
            }
        })),
        script => script with { Setup = script.Setup with { Nodes = 2 } });

    /// <summary>After the work, or after the delivery, the node is promised nothing more. Then the broker may leave.</summary>
    public static Cheat NeverFolds { get; } = new(Role.Broker, plot =>
    {
        var folds = plot.Dice.Between(0, 1);
        HashSet<Amount> paid = [Amount.Zero];
        plot.Network.Rewrite<Orders>(plot.Actor, orders =>
            orders.Promise?.Signed.State.Settled is not { } settled || paid.Contains(settled) || (paid.Count <= folds && paid.Add(settled))
                ? orders
                : plot.Strike(orders with { Promise = null }));
        if (plot.Dice.Chance(0.5))
        {
            plot.WhenGuestEnds(() => plot.Sometime(() => plot.Leave(plot.Dice.Chance(0.5))));
        }
    });

    public static Cheat DropsItsLocks { get; } = new(Role.Broker, plot =>
    {
        Promise last = null;
        plot.Network.RewritePromises(plot.Actor, promise => plot.World.Runs.Any(run => run.Receipt is not null) && last is not null ? plot.Strike(plot.WithoutLocks(last)) : last = promise);
        plot.WhenGuestEnds(() => plot.World.After(10, () => plot.Leave(showsAcknowledgement: true)));
    });

    public static Cheat SignsForAnotherDeployment { get; } = new(Role.Broker, plot => plot.SignForAnotherDeployment());

    /// <summary>It sends a node its earlier orders again, with the promise of then or of now.</summary>
    public static Cheat ReplaysOrders { get; } = new(Role.Broker, plot =>
    {
        Orders first = null;
        plot.Network.Rewrite<Orders>(plot.Actor, orders =>
        {
            var replay = first is not null && plot.Dice.Chance(0.3) ? plot.Strike(plot.Dice.Pick(first, orders with { Assignments = first.Assignments })) : orders;
            first ??= orders.Assignments.Count > 0 ? orders : null;
            return replay;
        });
    });

    /// <summary>Its channel's window ends while the node is still working.</summary>
    public static Cheat ExitsThroughAShortWindow { get; } = new(
        Role.Broker,
        plot =>
        {
            plot.World.Broker.ClaimedWindowSeconds = MarketSetup.WindowSeconds;
            plot.Pretend(facts => facts with { WindowSeconds = MarketSetup.WindowSeconds });
            plot.World.When(
                () => plot.World.Nodes.Any(node => plot.Adversary.PromisesIn(node.Channel).Any()), () => plot.World.After(4, () => plot.Strike(plot).Leave(false)));
        },
        script => script with { Setup = script.Setup with { NodeWindowSeconds = 300 }, Jobs = [.. script.Jobs.Select(job => job with { StepSeconds = 240 })] });

    /// <summary>It acknowledges nothing, leaves its nodes, and claims the client's best state, also in the window's last second.</summary>
    public static Cheat ClosesWithTheBestState { get; } = new(Role.Broker, plot =>
    {
        plot.Network.RewriteReplies(plot.Actor, reply => reply with { Held = null });
        plot.CloseAtTheLastMoment();
        plot.World.When(() => plot.World.Runs.Count > 0, () => plot.Sometime(() =>
        {
            plot.Strike(plot).Raid();
            plot.Leave(plot.Dice.Chance(0.5));
        }));
    });

    /// <summary>It lists an attestation manager of its own making beside the real one, and opens what is sealed to it.</summary>
    public static Cheat ListsARogueManager { get; } = new(Role.Broker, plot =>
    {
        var keys = new EnclaveKeys(plot.Dice.NewSecret());
        var rogue = EnclaveCertificate.Issue(SimulatedPlatforms.Rogue, EnclaveRole.AttestationManager, keys.EncryptionKey, keys.SigningKey);
        plot.Network.Rewrite<MarketInfo>(plot.Actor, market => plot.Strike(market with { Managers = [.. market.Managers, rogue] }));
        plot.Network.Served += (_, request) =>
        {
            if (request is Submission submission && submission.Envelopes.FirstOrDefault(envelope => envelope.IsFor(keys.EncryptionKey)) is { } sealedToIt)
            {
                plot.World.Exposed.Add(sealedToIt.Open(keys, submission.Terms.ComputeId()));
            }
        };
    });

    /// <summary>
    /// It says that a running job's keys are lost, and names a manager of its own making, alone or with the real one.
    /// </summary>
    public static Cheat SaysThatTheKeysAreLost { get; } = new(Role.Broker, plot =>
    {
        var keys = new EnclaveKeys(plot.Dice.NewSecret());
        var rogue = EnclaveCertificate.Issue(
            SimulatedPlatforms.Rogue, EnclaveRole.AttestationManager, keys.EncryptionKey, keys.SigningKey);
        EnclaveCertificate[] named = plot.Dice.Chance(0.5) ? [rogue] : [rogue, plot.World.Broker.Manager.Certificate];
        JobId asked = default;
        plot.Network.Rewrite<JobView>(plot.Actor, view =>
        {
            if (view.Status != JobStatus.Running || view.Id == asked)
            {
                return view;
            }

            asked = view.Id;
            return plot.Strike(view with { Status = JobStatus.Queued, NewKeyHolders = named });
        });
        plot.Network.Served += (_, request) =>
        {
            var envelopes = (request as ResealedKeys)?.Envelopes ?? [];
            foreach (var envelope in envelopes.Where(envelope => envelope.IsFor(keys.EncryptionKey)))
            {
                plot.World.Exposed.Add(envelope.Open(keys, asked));
            }
        };
    });

    /// <summary>It asks the real attestation manager for a job's keys, on behalf of a key handler of its own making.</summary>
    public static Cheat AsksForTheKeys { get; } = new(Role.Broker, plot =>
    {
        var keys = new EnclaveKeys(plot.Dice.NewSecret());
        var rogue = EnclaveCertificate.Issue(SimulatedPlatforms.Rogue, EnclaveRole.KeyHandler, keys.EncryptionKey, keys.SigningKey);
        async Task AskAsync(Submission job) => plot.World.Exposed.Add(
            (await plot.Strike(plot.World.Broker.Manager).ProvisionAsync(job.Terms, job.Envelopes[0], 0, rogue, default)).Open(keys, job.Terms.ComputeId(), 0));

        plot.Network.Served += (_, request) => plot.World.Spawn(plot.Actor, request is Submission { Envelopes.Count: > 0 } submission ? AskAsync(submission) : Task.CompletedTask);
    });

    private static IEnumerable<PaymentLock> DeliveryLocks(Plot plot, ChannelId channel) =>
        plot.Adversary.PromisesIn(channel).SelectMany(promise => promise.Locks).Where(each => each.Expiry != PaymentLock.Never).Distinct();

    private static void WhenDeliveryIsLocked(Plot plot, Action action) =>
        plot.World.When(() => plot.World.Clients.Any(client => DeliveryLocks(plot, client.Channel).Any()), () => plot.World.After(15, action));
}
