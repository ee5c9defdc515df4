using Kosto.BrokerApi.Messages;
using Kosto.Core.Crypto;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Cheats;

internal static class NodeCheats
{
    /// <summary>The enclave locks the result under one secret, and the node sells another, under a receipt that it signs itself.</summary>
    public static Cheat GivesAnotherDeliveryHash { get; } = new(Role.Node, plot =>
    {
        plot.World.Node.Enclaves.SwapSecret = _ => plot.Dice.NewSecret();
        plot.World.Node.Enclaves.Forge = (signed, secret) =>
        {
            using var keys = new EnclaveKeys(secret);
            var receipt = plot.Strike(signed.Receipt with { DeliveryHash = secret.Hash });
            return signed with { Receipt = receipt, Runner = signed.Runner with { SigningKey = keys.SigningKey }, Signature = keys.Sign(receipt.Encode().ToHash()) };
        };
    });

    /// <summary>It reports a receipt, and hands over other bytes than the result.</summary>
    public static Cheat WithholdsTheResult { get; } = new(Role.Node, plot => plot.Network.Rewrite<byte[]>(plot.Actor, result => plot.Strike(new byte[result.Length])));

    /// <summary>It keeps the delivery secret for ever, or until its lock's last second, or a second longer.</summary>
    public static Cheat WithholdsTheSecret { get; } = new(Role.Node, plot =>
    {
        plot.Actor.IsOffChain = true;
        plot.Network.RewriteReplies(plot.Actor, reply => reply with { Resolutions = [.. reply.Resolutions.Where(each => each.Opening is not { Proof: [] } || plot.Strike(false))] });
        if (plot.Dice.Between(-1, 1) is var late and >= 0)
        {
            plot.RevealAtExpiry(late);
            plot.CloseAtTheLastMoment();
        }
    });

    /// <summary>It acknowledges a low step, and then closes with the earlier state and a high one.</summary>
    public static Cheat ReportsLowThenClosesStale { get; } = new(Role.Node, plot =>
    {
        plot.World.Node.Enclaves.StepsTold = 1;
        plot.Actor.IsOffChain = true;
        plot.RevealAtExpiry(0);
        plot.CloseAtTheLastMoment();
        plot.WhenGuestEnds(() => plot.World.After(plot.Dice.Between(20, Timing.WorkLockSeconds), plot.Strike(plot).Dice.Chance(0.7) ? plot.Raid : plot.Actor.Quit));
    }, WithoutDelivery);

    /// <summary>It reports a low step, gives no valid acknowledgement of the state that folds it, and registers a high one at expiry.</summary>
    public static Cheat ReportsLowThenRegistersHigh { get; } = new(Role.Node, plot =>
    {
        var forges = plot.Dice.Chance(0.5);
        plot.World.Node.Enclaves.StepsTold = 1;
        plot.Actor.IsOffChain = true;
        plot.Network.RewriteReplies(plot.Actor, reply => reply.Held is { } held && held.State.Settled > Amount.Zero
            ? plot.Strike(reply with { Held = forges ? held with { Acknowledgement = held.Promise } : null })
            : reply);
        plot.RevealAtExpiry(0);
        plot.CloseAtTheLastMoment();
    }, WithoutDelivery);

    /// <summary>It says nothing once it has a job, and shows its work only on chain, in its lock's last second.</summary>
    public static Cheat ClaimsOnlyAtExpiry { get; } = new(Role.Node, plot =>
    {
        plot.World.When(() => plot.World.Runs.Any(run => run.Node == plot.Actor), () => plot.Strike(plot.Actor).Quit());
        plot.RevealAtExpiry(0);
        plot.CloseAtTheLastMoment();
    });

    public static Cheat InflatesSteps { get; } = new(Role.Node, plot => plot.InflateSteps());

    /// <summary>It runs each job twice, and sends its earlier reports again.</summary>
    public static Cheat ReplaysJobs { get; } = new(Role.Node, plot =>
    {
        List<NodeSync> sent = [];
        plot.World.Node.Enclaves.RunsTwice = true;
        plot.Network.Rewrite<NodeSync>(plot.Actor, sync =>
        {
            sent.AddRange(sync.Attempts.Count > 0 ? [sync] : []);
            return sync.Attempts.Count == 0 && sent.Count > 0 && plot.Dice.Chance(0.5) ? plot.Strike(plot.Dice.Pick(sent)) : sync;
        });
        plot.CloseAtTheLastMoment();
    });

    public static Cheat RunsARogueEnclave { get; } = new(Role.Node, plot =>
    {
        plot.World.Node.Enclaves.IsRogue = true;
        plot.Network.Rewrite<Registration>(plot.Actor, plot.Strike);
    });

    /// <summary>An earlier state is worth most when no delivery was paid after it, so in every other seed the client cancels.</summary>
    private static Script WithoutDelivery(Script script) =>
        script.Seed % 2 == 0 ? script with { Jobs = [.. script.Jobs.Select(job => job with { Cancels = true, AwaySeconds = 15 })] } : script;
}
