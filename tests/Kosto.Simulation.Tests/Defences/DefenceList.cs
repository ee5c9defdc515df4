using Kosto.Attestation.Policy;
using Kosto.Attestation.Receipts;
using Kosto.Broker.Jobs;
using Kosto.BrokerApi.Messages;
using Kosto.Client.Jobs;
using Kosto.Client.Market;
using Kosto.Enclave.Roles;
using Kosto.Node.Attempts;
using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Protocol.Jobs;
using Kosto.Simulation.Tests.Cheats;
using Kosto.Simulation.Tests.Checkers;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Defences;

/// <summary>The defences that are removed in turn. <c>docs/reference/simulation.md</c> lists them.</summary>
internal static class DefenceList
{
    private static readonly Script Calm = new(0);
    private static readonly Patch AnyWindow = new(typeof(ChainTime), nameof(ChainTime.Outlasts), _ => true);
    private static readonly Patch AnyOpening = new(typeof(PaymentLock), nameof(PaymentLock.IsOpenedBy), _ => true);
    private static readonly Patch NothingDue = new(typeof(PayeeLedger), "LeastDue", _ => Amount.Zero);
    private static readonly Patch NoRegistering = new(typeof(SecretRegistrar), nameof(SecretRegistrar.RegisterExpiringSecrets));
    private static readonly Patch AnyMeasurement = new(typeof(PolicyCheck), nameof(PolicyCheck.OfEvidence));

    public static IReadOnlyList<Defence> All { get; } =
    [
        new("The client checks each opening", BoundedBill.Name, Calm.With(BrokerCheats.InflatesSteps), AnyOpening),

        new("The client checks the delivery secret", AtomicDelivery.Name, Calm.With(BrokerCheats.CollectsWithoutTheKey), AnyOpening),
        new("The client checks the receipt before it pays", AtomicDelivery.Name, Calm.With(NodeCheats.GivesAnotherDeliveryHash),
            new Patch(typeof(SignedReceipt), nameof(SignedReceipt.CheckAsClient))),
        new("The client holds the ciphertext before it pays", AtomicDelivery.Name, Calm.With(BrokerCheats.ServesAnotherResult),
            new Patch(typeof(DeliveryPayer), "DownloadAsync", _ => Task.CompletedTask)),
        new("The client reads the secret from the chain", AtomicDelivery.Name, Calm.With(BrokerCheats.RevealsOnlyOnChain),
            new Patch(typeof(ChainClient), nameof(ChainClient.FindRevelationAsync), _ => Task.FromResult<Revelation>(null))),

        new("The runner checks the ladder", PaidWork.Name, Calm.With(ClientCheats.HandsOverAWrongLadder), new Patch(typeof(Runner), "Require")),
        new("A promise is signed for this contract and chain", PaidWork.Name, Calm.With(BrokerCheats.SignsForAnotherDeployment),
            new Patch(typeof(StateSignatures), nameof(StateSignatures.IsSignedBy), _ => true)),
        new("The node has each dropped lock paid for", PaidWork.Name, Calm.With(BrokerCheats.DropsItsLocks), NothingDue),
        new("The node keeps the window rule", PaidWork.Name, Calm.With(BrokerCheats.ExitsThroughAShortWindow), AnyWindow),
        new("The node registers secrets before expiry", PaidWork.Name, Calm.With(BrokerCheats.NeverFolds), NoRegistering),
        new("The node stores steps as they come", PaidWork.Name, Calm with { Jobs = [new() { StepSeconds = 60 }] },
            new Patch(typeof(AttemptRun), "KeepStepsAsync", _ => Task.CompletedTask))
        {
            Arrange = (world, _) => world.When(() => world.Runs.Any(run => run.Worked.Count > 0), () => world.After(30, () => world.Node.Crash(1))),
        },
        new("A waiting transaction's fee is raised", PaidWork.Name, Calm.With(BrokerCheats.NeverFolds), new Patch(typeof(FeePolicy), nameof(FeePolicy.Raise)))
        {
            Arrange = (world, _) => world.When(() => world.Chain.IsInUse, () => Spike(world)),
        },

        new("The broker waits for the acknowledgement before it frees the client's lock", SolventBroker.Name, Calm.With(NodeCheats.ReportsLowThenRegistersHigh),
            new Patch(typeof(JobStateMachine), nameof(JobStateMachine.OnFolded), FreeAtOnce)),
        new("The broker checks the acknowledgement's signature", SolventBroker.Name, Calm.With(NodeCheats.ReportsLowThenRegistersHigh),
            new Patch(typeof(ChannelPayer), "RequireSignedByBoth"))
        {
            Arrange = (world, _) => world.After(Errand.TimeoutSeconds + Timing.WorkLockSeconds + 60, () => world.Adversary.CloseWithBestState(world.Node, world.Node.Channel)),
        },
        new("The broker disputes a stale close", SolventBroker.Name, Calm.With(NodeCheats.ReportsLowThenClosesStale), new Patch(typeof(PayerDefence), "DisputeFor")),
        new("The broker reads the registry when a lock expires", SolventBroker.Name, Calm.With(NodeCheats.ClaimsOnlyAtExpiry),
            new Patch(typeof(PayerLedger), nameof(PayerLedger.Expire), call => call.Original(call.Arguments[0], (Registry)(_ => null)))),
        new("The broker keeps the window rule", SolventBroker.Name, Calm.With(ClientCheats.ExitsThroughAShortWindow, NodeCheats.ClaimsOnlyAtExpiry),
            AnyWindow, new Patch(typeof(Timing), nameof(Timing.MaxTimeoutSeconds), _ => Errand.TimeoutSeconds)),
        new("The deposit covers the promise", SolventBroker.Name, Calm.With(ClientCheats.Overspends), new Patch(typeof(PayeeLedger), "RequireCovered")),
        new("The broker has each dropped lock paid for", SolventBroker.Name, Calm.With(ClientCheats.DropsItsLocks), NothingDue),
        new("The broker answers an exit", SolventBroker.Name, Calm.With(ClientCheats.ExitsAfterSubmitting), new Patch(typeof(PayeeClaimer), nameof(PayeeClaimer.AnswerClose))),
        new("The broker registers secrets before expiry", SolventBroker.Name, Calm.With(ClientCheats.NeverFolds), NoRegistering),
        new("The node's delivery lock expires before the client's", SolventBroker.Name, Calm.With(ClientCheats.NeverFolds, NodeCheats.WithholdsTheSecret),
            new Patch(typeof(JobLocks), nameof(JobLocks.NodeDelivery), call => (PaymentLock)call.Original() with { Expiry = ((PaymentLock)call.Arguments[0]).Expiry + 60 })),
        new("Write to disk, then send", SolventBroker.Name, Calm) { Arrange = CrashAfterPromising },

        new("A payer can start the window alone", Exit.Name, Calm.With(BrokerCheats.ServesAnotherResult), new Patch(typeof(PayerDefence), nameof(PayerDefence.Exit))),

        new("The runner's measurement is checked", Integrity.Name, Calm.With(NodeCheats.RunsARogueEnclave), AnyMeasurement),

        new("The client checks the attestation manager's measurement", Confidentiality.Name, Calm.With(BrokerCheats.ListsARogueManager), AnyMeasurement),
        new("The client checks the attestation manager before it seals again", Confidentiality.Name,
            Calm.With(BrokerCheats.SaysThatTheKeysAreLost), AnyMeasurement),
        new("The attestation manager checks the key handler's measurement", Confidentiality.Name, Calm.With(BrokerCheats.AsksForTheKeys), AnyMeasurement),
        new("The package is encrypted", Confidentiality.Name, Calm, new Patch(typeof(Package), nameof(Package.Open), _ => new MemoryStream(Guest.Program.Module.Binary))),

        new("The broker keeps a result past the deadline", OfflineClient.Name, Calm with { Jobs = [new() { AwaySeconds = 2 * Errand.TimeoutSeconds }] },
            new Patch(typeof(Job), nameof(Job.EndsAt), call => call.Target is Job { Status: JobStatus.Ready } job ? job.Terms.Deadline : call.Original()),
            new Patch(typeof(JobRecovery), nameof(JobRecovery.OnDue), call => call.Original(KeptUntilTheDeadline((Job)call.Arguments[0]), call.Arguments[1]))),

        new("The client hands over the state that folds its locks", OffChain.Name, Calm, new Patch(typeof(BrokerLink), nameof(BrokerLink.PushAsync), _ => Task.CompletedTask)),

        .. CheckpointDefences.All,
        .. ComposedDefences.All,
    ];

    private static object FreeAtOnce(Patch.Call call)
    {
        ((JobStateMachine)call.Target).OnDead((RemovedLock)call.Arguments[0]);
        return null;
    }

    private static Job KeptUntilTheDeadline(Job job) => job with { Terms = job.Terms with { KeepUntil = job.Terms.Deadline } };

    private static void Spike(World world)
    {
        world.Chain.Embedded.SetBaseFee(new Amount(100_000_000_000));
        world.After(2 * Timing.MarginSeconds, () => world.Chain.Embedded.SetBaseFee(new Amount(1_000_000_000)));
    }

    /// <summary>The broker crashes once its promise has reached the node. A store that spoke before it wrote then forgets that promise.</summary>
    private static void CrashAfterPromising(World world, bool forgets)
    {
        var (disk, written) = (world.Broker.Disk, world.Broker.Disk.Store.Copy());
        world.EachRound += () => written = world.Broker.Read(reader => Ledgers.Payer(reader, world.Node.Channel).State.Nonce) == 0 ? disk.Store.Copy() : written;
        world.When(() => world.Runs.Count > 0, () =>
        {
            world.Broker.Crash(1);
            disk.Store = forgets ? written : disk.Store;
        });
    }
}
