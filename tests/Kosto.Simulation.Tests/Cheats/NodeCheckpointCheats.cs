using Kosto.Attestation.Certificates;
using Kosto.Attestation.Receipts;
using Kosto.Core.Checkpoints;
using Kosto.Core.Crypto;
using Kosto.Payments.Channels;
using Kosto.Simulation.Tests.Checkpoints;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Cheats;

/// <summary>Ways in which a node tries to be paid for work that its client cannot keep.</summary>
internal static class NodeCheckpointCheats
{
    /// <summary>
    /// From some checkpoint on it sends none, and takes what steps it gets until it gives up or is given up.
    /// </summary>
    public static Cheat WithholdsCheckpoints { get; } =
        new(Role.Node, plot => AnswerInPlaceOfBroker(plot, async (_, ended) =>
        {
            await plot.World.Clock.DelayAsync(plot.Dice.Pick(10, 10, 2 * Errand.TimeoutSeconds), ended);
            throw new KostoException(KostoError.JobFailed, "The node has taken its steps.");
        }), LongJobs.Ensure);

    /// <summary>It signs for its checkpoints itself.</summary>
    public static Cheat ForgesAcknowledgements { get; } =
        new(Role.Node, plot => AnswerInPlaceOfBroker(plot, (taken, _) =>
        {
            using var keys = new EnclaveKeys(plot.Dice.NewSecret());
            return Task.FromResult(keys.Sign(taken.Manifest.StoredDigest()));
        }), LongJobs.Ensure);

    /// <summary>It answers its runner with the broker's signature for an earlier checkpoint, of any job.</summary>
    public static Cheat ReplaysAcknowledgements { get; } = new(Role.Node, plot => AnswerInPlaceOfBroker(plot, (_, _) =>
    {
        var earlier = plot.World.Checkpoints.All.Select(taken => taken.Acknowledgement).OfType<byte[]>();
        return Task.FromResult(plot.Dice.Pick([.. earlier.DefaultIfEmpty([])]));
    }), LongJobs.Ensure);

    /// <summary>
    /// It starts a second runner, from where the first began or from one of its checkpoints, and sends both's.
    /// </summary>
    public static Cheat Forks { get; } = new(Role.Node, plot => Meddle(plot, first =>
    {
        var forkAt = plot.Dice.Between(1, 3);
        var publish = first.Publish;
        first.DropsResult = plot.Dice.Chance(0.5);
        first.Publish = (taken, ended) =>
        {
            if (first.Written == forkAt)
            {
                var start = plot.Strike(plot.Dice.Pick(first.Start, taken.Manifest));
                plot.World.After(1, () => plot.World.Node.Enclaves.StartTwin(first.Run, start));
            }

            return publish(taken, ended);
        };
    }), LongJobs.Ensure);

    /// <summary>It starts a retry from an older checkpoint or from none, to be paid for the same work again.</summary>
    public static Cheat RollsBack { get; } = new(Role.Node, plot => Meddle(plot, host =>
    {
        if (host.Start is { } ordered)
        {
            var manifests = plot.World.Checkpoints.Of(host.Run.Errand).Select(taken => taken.Manifest);
            host.Start =
                plot.Strike(plot.Dice.Pick([null, .. manifests.Where(each => each.JobUnits < ordered.JobUnits)]));
        }
    }), LongJobs.EnsureRetried);

    /// <summary>It gives its runner, or the broker, a manifest that a runner made for another job or attempt.</summary>
    public static Cheat ReplaysManifests { get; } = new(Role.Node, plot => Meddle(plot, host =>
    {
        var others = plot.World.Checkpoints.All.ToList();
        if (others.Count == 0)
        {
            return;
        }

        var other = plot.Strike(plot.Dice.Pick(others));
        if (other.Run.Errand != host.Run.Errand && plot.Dice.Chance(0.5))
        {
            host.Start = other.Manifest;
        }
        else
        {
            plot.World.Spawn(plot.Actor, host.SendAsync(other.Signed, other.Ciphertext));
        }
    }), LongJobs.EnsureRetried);

    /// <summary>
    /// It follows true checkpoints with rubbish, under a manifest that it has signed itself or merely changed.
    /// </summary>
    public static Cheat ForgesAManifest { get; } = new(Role.Node, plot => AnswerInPlaceOfBroker(plot, (taken, _) =>
    {
        using var keys = new EnclaveKeys(plot.Dice.NewSecret());
        var rubbish = plot.Dice.NewSalt().ToArray();
        var manifest = taken.Manifest with { Chain = [Blobs.RefOf(rubbish)] };
        var rogue =
            EnclaveCertificate.Issue(SimulatedPlatforms.Rogue, EnclaveRole.Runner, keys.EncryptionKey, keys.SigningKey);
        var signed = new SignedManifest(manifest, rogue, keys.Sign(manifest.Encode().ToHash()));
        return taken.Run.Checkpoints.SendAsync(
            plot.Dice.Pick(signed, taken.Signed with { Manifest = manifest }), rubbish);
    }), LongJobs.Ensure);

    /// <summary>
    /// It spoils a MAC, which the broker cannot check, so that the client or the next runner will refuse it.
    /// </summary>
    public static Cheat SpoilsAMac { get; } = new(Role.Node, plot =>
    {
        if (plot.Dice.Chance(0.6))
        {
            plot.World.Node.Enclaves.Forge = (signed, _) =>
                plot.Strike(signed with { Mac = plot.Dice.NewSalt().ToArray() });
            return;
        }

        AnswerInPlaceOfBroker(plot, (taken, _) =>
        {
            var spoilt = taken.Signed with { Manifest = taken.Manifest with { Mac = plot.Dice.NewSalt() } };
            return taken.Run.Checkpoints.SendAsync(spoilt, taken.Ciphertext);
        });
    }, script => LongJobs.EnsureRetries(script, 1));

    /// <summary>It stops a job when it likes, to sell what it has done as a result or to be rid of it.</summary>
    public static Cheat StopsUnasked { get; } = new(Role.Node, plot => Meddle(plot, host =>
    {
        var request = new TaskCompletionSource<StopPurpose>();
        var purpose = plot.Dice.Pick(StopPurpose.Deliver, StopPurpose.Deliver, StopPurpose.HandOn);
        host.StopRequest = request.Task;
        plot.World.After(
            plot.Dice.Between(1, 6) * host.Run.Script.StepSeconds, () => request.SetResult(plot.Strike(purpose)));
    }), LongJobs.Ensure);

    /// <summary>
    /// It finishes a job and closes its channel, so that the result is for sale and cannot be bought.
    /// </summary>
    public static Cheat LeavesWithTheSecret { get; } = new(
        Role.Node,
        plot => plot.WhenGuestEnds(() => plot.World.After(10, () => plot.Strike(plot).Raid())),
        script => LongJobs.Change(script, job => job with { AwaySeconds = Errand.TimeoutSeconds }));

    /// <summary>A direct node is its own broker, and has nobody to deceive about checkpoints.</summary>
    private static void Meddle(Plot plot, Action<RunCheckpoints> meddle) => plot.World.Node.Enclaves.Starting += host =>
    {
        if (host.Run.Errand.Server is BrokerActor)
        {
            meddle(host);
        }
    };

    /// <summary>
    /// Hands in a few checkpoints as it should, answers its runner otherwise from then on, and gives no result.
    /// </summary>
    private static void AnswerInPlaceOfBroker(
        Plot plot, Func<TakenCheckpoint, CancellationToken, Task<byte[]>> answer) =>
        Meddle(plot, host =>
        {
            var honestOnes = plot.Dice.Between(0, 2);
            var publish = host.Publish;
            host.DropsResult = true;
            host.Publish = (taken, ended) =>
                host.Written <= honestOnes ? publish(taken, ended) : plot.Strike(answer)(taken, ended);
        });
}
