using Kosto.BrokerApi.Messages;
using Kosto.Client.Jobs;
using Kosto.Core.Jobs;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Cheats;

internal static class ClientCheats
{
    public static Cheat NeverCollects { get; } = new(Role.Client, plot => WhenHandedOver(plot, plot.Actor.Quit));

    /// <summary>It takes the delivery secret, and never signs the state that pays for it.</summary>
    public static Cheat NeverFolds { get; } = new(Role.Client, plot => plot.Network.Served += (caller, request) =>
    {
        if (caller == plot.Actor && request is DeliveryPromise)
        {
            plot.Strike(plot.Actor).Quit();
        }
    });

    public static Cheat HandsOverAWrongLadder { get; } = new(
        Role.Client, plot => plot.World.Client.ChangeTerms = terms => plot.Strike(terms with { Ladders = [.. terms.Ladders.Select(_ => plot.Dice.NewSalt())] }));

    public static Cheat ExitsAfterSubmitting { get; } = new(Role.Client, plot => WhenHandedOver(plot, () => plot.Leave(plot.Dice.Chance(0.5))));

    /// <summary>Its channel's window ends before a node's lock would expire.</summary>
    public static Cheat ExitsThroughAShortWindow { get; } = new(
        Role.Client,
        plot =>
        {
            plot.Pretend(facts => facts with { WindowSeconds = MarketSetup.WindowSeconds });
            plot.World.When(() => plot.World.Client.Errands.Any(errand => errand.Stored?.Status is not null), () => plot.World.After(4, () => plot.Strike(plot).Leave(false)));
        },
        script => script with { Setup = script.Setup with { Clients = 1, ClientWindowSeconds = Timing.ClaimSeconds + 600 }, Jobs = [.. script.Jobs.Select(job => job with { Client = 0 })] });

    /// <summary>Three jobs at once, against a deposit that covers one.</summary>
    public static Cheat Overspends { get; } = new(
        Role.Client,
        plot =>
        {
            plot.Pretend(facts => facts with { Deposit = facts.Deposit.Scale(100, 1) });
            plot.World.When(() => plot.World.Client.Errands.Count(errand => errand.Stored is not null) > 1, plot.Strike);
        },
        script => script with
        {
            Setup = script.Setup with { Clients = 1, ClientDeposit = script.Setup.JobPrice.Scale(3, 2) },
            Jobs =
                [.. Enumerable.Repeat((script.Setup.NewNodes > 0 ? LongJobs.Job : new()) with { BidsLeast = true }, 3)],
        });

    /// <summary>Once the work is done it offers a state without the lock, and shows whatever was acknowledged on chain.</summary>
    public static Cheat DropsItsLocks { get; } = new(Role.Client, plot => plot.WhenGuestEnds(() =>
    {
        var client = plot.World.Client;
        if (client.IsUp && plot.Adversary.PromisesIn(client.Channel).LastOrDefault() is { } promise)
        {
            plot.World.Spawn(client, client.Link.Api.SyncChannelAsync(client.Channel, new ChannelSync(plot.Strike(plot.WithoutLocks(promise))), default));
        }

        plot.Leave(showsAcknowledgement: true);
    }));

    public static Cheat SignsForAnotherDeployment { get; } = new(Role.Client, plot => plot.SignForAnotherDeployment());

    public static Cheat SubmitsAgain { get; } = new(Role.Client, plot =>
    {
        HashSet<Terms> repeated = [];
        plot.Network.Served += (caller, request) =>
        {
            if (caller == plot.Actor && request is Submission submission && submission.Terms.Channel == plot.World.Client.Channel && repeated.Add(submission.Terms))
            {
                plot.Sometime(() => plot.World.Spawn(caller, plot.Strike(plot.World.Client).Link.Api.SubmitAsync(submission.Terms.ComputeId(), submission, default)));
            }
        };
    });

    /// <summary>It gives the others the top of each of its ladders, so that they can claim work that was never done.</summary>
    public static Cheat SharesItsLadders { get; } = new(Role.Client, plot => WhenHandedOver(plot, () =>
    {
        foreach (var job in plot.World.Client.Errands.Select(errand => errand.Stored).OfType<ClientJob>())
        {
            foreach (var (attempt, work) in job.Locks().AllClientWork().Index())
            {
                plot.Adversary.Learn(new Ladder(job.Keys.Job, attempt, job.Terms.Pricing.Kind, job.Terms.Budget).OpenFinal(job.Terms.Budget));
                plot.Sometime(() => plot.Adversary.Reveal(plot.Actor, work));
            }
        }
    }));

    private static void WhenHandedOver(Plot plot, Action action) =>
        plot.World.When(() => plot.World.Client.Errands.Any(errand => errand.IsHandedOver), () => plot.Strike(action)());
}
