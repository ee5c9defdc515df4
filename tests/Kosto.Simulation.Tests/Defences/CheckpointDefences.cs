using Kosto.Broker.Checkpoints;
using Kosto.Broker.Handlers;
using Kosto.Broker.Jobs;
using Kosto.Core.Checkpoints;
using Kosto.Enclave.Checkpoints;
using Kosto.Simulation.Tests.Cheats;
using Kosto.Simulation.Tests.Checkers;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Defences;

/// <summary>The defences that checkpoints bring.</summary>
internal static class CheckpointDefences
{
    private static readonly Script Calm = LongJobs.Ensure(new Script(0));

    /// <summary>
    /// A guest pauses at the end of its window, so only one without a safe point can finish steps beyond it.
    /// </summary>
    private static readonly Script WithLongCall =
        LongJobs.Change(Calm, job => job with { LongCall = (JobScript.Spacing + JobScript.Stride, job.Units - 1) });

    public static IReadOnlyList<Defence> All { get; } =
    [
        new("The runner holds steps back", KeptWork.Name, WithLongCall.With(NodeCheckpointCheats.WithholdsCheckpoints),
            new Patch(typeof(StepGate), nameof(StepGate.LimitTo))),
        new("The runner checks the broker's signature", KeptWork.Name,
            Calm.With(NodeCheckpointCheats.ForgesAcknowledgements),
            new Patch(typeof(CheckpointWindow), "IsSignedByBroker", _ => true)),
        new("The broker signs for one checkpoint alone", KeptWork.Name,
            Calm.With(NodeCheckpointCheats.ReplaysAcknowledgements),
            new Patch(typeof(CheckpointManifest), nameof(CheckpointManifest.StoredDigest),
                call => ((CheckpointManifest)call.Target).Job.Hash)),
        new("The broker checks a checkpoint's parent", KeptWork.Name, Calm.With(NodeCheckpointCheats.RollsBack),
            new Patch(typeof(CheckpointKeeper), "Objection")),
        new("The broker verifies a manifest's runner", KeptWork.Name, Calm.With(NodeCheckpointCheats.ForgesAManifest),
            new Patch(typeof(RunnerProofs), nameof(RunnerProofs.Verify))),
        new("The broker verifies the receipt of a job with checkpoints", KeptWork.Name,
            Calm.With(NodeCheckpointCheats.SpoilsAMac),
            new Patch(typeof(RunnerProofs), nameof(RunnerProofs.IsBeyondDoubt), _ => true)),
        new("The broker keeps a failed job's checkpoint", KeptWork.Name,
            LongJobs.Change(Calm, job => job with { Deaths = 1 }),
            new Patch(typeof(Job), nameof(Job.MayHandOverCheckpoint), _ => false)),
        new("The broker gives up on a node that left with the secret", KeptWork.Name,
            Calm.With(NodeCheckpointCheats.LeavesWithTheSecret),
            new Patch(typeof(DeliveryRelay), "HasNodeLeft", _ => false)),

        new("The runner checks a manifest's MAC", Integrity.Name, Calm.With(BrokerCheckpointCheats.ServesAMixedChain),
            new Patch(typeof(CheckpointManifest), nameof(CheckpointManifest.HasMacOf), _ => true)),

        new("A cancelled job is stopped, and its state sold", NoFreeCheckpoint.Name,
            Calm.With(ClientCheckpointCheats.CancelsAtACheckpoint),
            new Patch(typeof(JobRecovery), nameof(JobRecovery.TryStop), _ => false)),
        new("The broker keeps a checkpoint back while a result is for sale", NoFreeCheckpoint.Name,
            Calm.With(ClientCheckpointCheats.RejectsSoundResults),
            new Patch(typeof(Job), nameof(Job.MayHandOverCheckpoint),
                call => call.Target is Job { Checkpoint: not null } job && job.HasOutcome())),

        new("The broker frees a job's checkpoints", BoundedStorage.Name, Calm,
            new Patch(typeof(CheckpointKeeper), nameof(CheckpointKeeper.Drop), call => call.Arguments[0])),
    ];
}
