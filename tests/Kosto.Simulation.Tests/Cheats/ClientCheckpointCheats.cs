using Kosto.BrokerApi;
using Kosto.BrokerApi.Messages;
using Kosto.Client.Checkpoints;
using Kosto.Core.Checkpoints;
using Kosto.Core.Crypto;
using Kosto.Payments.Channels;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Scripts;
using Kosto.Testing.Fakes.Enclaves;

namespace Kosto.Simulation.Tests.Cheats;

/// <summary>
/// Ways in which a client tries for a checkpoint without paying for delivery, or misuses its job's key.
/// </summary>
internal static class ClientCheckpointCheats
{
    /// <summary>It cancels once there is a checkpoint, and again and again until the job has ended.</summary>
    public static Cheat CancelsAtACheckpoint { get; } = new(Role.Client, plot => AtACheckpoint(plot, errand =>
    {
        for (var seconds = 1; seconds <= 8; seconds++)
        {
            plot.World.After(seconds, () => Call(plot, errand, api => api.CancelAsync(errand.Id.Value, default)));
        }
    }), LongJobs.Ensure);

    /// <summary>It rejects every result, and may then cancel the retry.</summary>
    public static Cheat RejectsSoundResults { get; } = new(Role.Client, plot => AtACheckpoint(plot, errand =>
    {
        var cancels = plot.Dice.Chance(0.5);
        async Task RejectAsync(IClientApi api, int attempt)
        {
            await api.RejectAsync(errand.Id.Value, attempt, default);
            await (cancels ? api.CancelAsync(errand.Id.Value, default) : Task.CompletedTask);
        }

        foreach (var attempt in Enumerable.Range(0, errand.Stored.Terms.Ladders.Count))
        {
            plot.World.When(
                () => errand.Served?.IsAt(attempt, JobStatus.Ready) == true,
                () => Call(plot, errand, api => RejectAsync(api, attempt)));
        }
    }), LongJobs.Ensure);

    /// <summary>Its job is too slow for its deadline, and it never collects what the job has done by then.</summary>
    public static Cheat WaitsForTheDeadline { get; } = new(
        Role.Client, plot => AtACheckpoint(plot, _ => { }), script => LongJobs.Change(script, job => job with
        {
            StepSeconds = LongJobs.TooSlowSeconds,
        }) with
        { Seconds = Math.Max(script.Seconds, 2 * Errand.TimeoutSeconds) });

    /// <summary>It leaves its channel once there is a checkpoint, so that the broker must fail the job.</summary>
    public static Cheat ClosesAtACheckpoint { get; } = new(Role.Client, plot => AtACheckpoint(plot, errand =>
    {
        plot.Adversary.Exit(plot.Actor, showsAcknowledgement: plot.Dice.Chance(0.5));
        plot.Sometime(() => Call(plot, errand, api => api.CancelAsync(errand.Id.Value, default)));
    }), script => LongJobs.Change(script, job => job with { StepSeconds = 60 }));

    /// <summary>
    /// Its job goes on from a checkpoint of its own making: rubbish, or a claim to work that nobody did.
    /// </summary>
    public static Cheat ForgesItsInput { get; } = new(
        Role.Client,
        plot => plot.World.Client.ChangeRequest = (errand, request) => Resumed(plot, errand, request),
        LongJobs.Ensure);

    /// <summary>
    /// With the job's key it makes a checkpoint near the end, which a runner takes for true. The first node is its
    /// accomplice, and starts from that in place of what the broker ordered.
    /// </summary>
    public static Cheat ForgesAStart { get; } = new(Role.Client, plot =>
    {
        plot.World.Node.IsHonest = false;
        plot.World.Node.Enclaves.Starting += host =>
        {
            var errand = host.Run.Errand;
            if (errand.Client != plot.Actor || errand.Script.IsReward)
            {
                return;
            }

            var keys = errand.Stored.Keys;
            var state =
                new ScriptedState(From: 0, To: Math.Max(0, errand.Script.Units - JobScript.Stride), errand.PackedInput);
            var plaintext = new MemoryStream();
            state.WriteTo(plaintext);
            host.ForgedBlob = Blobs.Encrypt(plaintext.ToArray(), keys.CheckpointBlobKey(), plot.Dice);
            host.Start = plot.Strike(new CheckpointManifest
            {
                Version = CheckpointManifest.CurrentVersion,
                Job = errand.Id.Value,
                Attempt = 0,
                Parent = default,
                Origin = default,
                JobUnits = new Units(state.To),
                Chain = [Blobs.RefOf(host.ForgedBlob)],
            }.WithMac(keys));
        };
    }, LongJobs.Ensure);

    private static JobRequest Resumed(Plot plot, Errand errand, JobRequest request)
    {
        var claimed = new ScriptedState(From: 0, To: errand.Script.Units / 2, errand.Stdin);
        var isRubbish = plot.Strike(plot.Dice.Chance(0.4));
        void WriteBody(Stream body)
        {
            CheckpointPreamble.Unattested().WriteTo(body);
            (isRubbish ? claimed with { From = -1 } : claimed).WriteTo(body);
        }

        var units = new Units(claimed.To);
        var head = new CheckpointHead(
            Guest.Program.Identity, "forged", request.MemoryBytes, request.StorageBytes, units, Lineage: []);
        return request with { Resume = new Checkpoint(head, WriteBody) };
    }

    /// <summary>
    /// Acts once the broker has signed for a checkpoint of one of its jobs, which its software then leaves alone.
    /// </summary>
    private static void AtACheckpoint(Plot plot, Action<Errand> act)
    {
        var count = plot.Dice.Between(1, 3);
        Errand Found() => plot.World.Client.Errands.FirstOrDefault(errand =>
            plot.World.Checkpoints.Of(errand).Count(taken => taken.WasStored) >= count);

        plot.World.When(() => Found() is not null, () =>
        {
            var errand = plot.Strike(Found());
            errand.Abandon();
            act(errand);
        });
    }

    private static void Call(Plot plot, Errand errand, Func<IClientApi, Task> call) =>
        plot.World.Spawn(plot.Actor, call(plot.Actor.Reach(errand.Server)));
}
