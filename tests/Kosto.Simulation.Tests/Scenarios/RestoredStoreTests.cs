using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Checkers;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;
using Kosto.Storage.Memory;
using Microsoft.Extensions.Logging;
using static Kosto.Simulation.Tests.Scenarios.Scenario;

namespace Kosto.Simulation.Tests.Scenarios;

/// <summary>A store that is put back to how it was between two jobs. Each test ends with everyone's money out and every guarantee kept.</summary>
public sealed class RestoredStoreTests
{
    public static TheoryData<string> Parties => ["client0", "broker", "node0"];

    [Theory]
    [MemberData(nameof(Parties))]
    public void Restore_WithTheWitness_IsNoticedAtOnceAndNothingIsSigned(string name)
    {
        using var folder = new TempFolder();
        using var run = new Run(Idle);
        bool IsBehind(Actor actor) => new RollbackGuard(actor.Disk.Store, folder["witness"]).AdvanceAsync(default).Now();
        var restored = Restore(run.World, name, actor => Assert.False(IsBehind(actor)));

        Assert.True(IsBehind(restored));

        Assert.All(StatusesOf(restored), status => Assert.Equal(LedgerStatus.Stale, status));
        SignsNothingAndLeaves(run, restored);
    }

    [Theory]
    [MemberData(nameof(Parties))]
    public void Restore_WithoutTheWitness_IsNoticedThroughThePeerAndNothingIsSigned(string name)
    {
        using var run = new Run(Idle);
        var world = run.World;
        var restored = Restore(world, name);
        restored.Start();

        world.Client.Take(new());
        world.PassUntil(() => world.Client.Errors.Count > 0 || (restored.Role == Role.Node && StatusesOf(restored).Contains(LedgerStatus.Stale)));

        Assert.All(StatusesOf(restored), status => Assert.Equal(LedgerStatus.Stale, status));
        SignsNothingAndLeaves(run, restored);
    }

    [Theory]
    [MemberData(nameof(Parties))]
    public void Restore_WithoutWitnessOrPeer_IsNoticedThroughTheChain(string name)
    {
        using var run = new Run(Idle);
        var world = run.World;
        var restored = Restore(world, name);
        world.Network.IsDown = true;
        restored.Start();

        // A payee's withdrawal shows its payer a later state, and a payer's dispute shows its payee one.
        foreach (var channel in world.Books.ChannelsOf(restored).ToList())
        {
            var admin = new ChannelAdmin(world.Actors.Single(peer => peer != restored && (peer.Address == channel.Payer || peer.Address == channel.Payee)).Party);
            world.Await(channel.Payer == restored.Address ? admin.WithdrawAsync(channel.Id, default) : (Task)admin.CloseAloneAsync(channel.Id, default));
        }

        world.Await(new ChannelAdmin(restored.Party).RefreshAllAsync(default));
        world.Pass(World.IdleSeconds);

        Assert.All(StatusesOf(restored), status => Assert.Equal(LedgerStatus.Stale, status));
        Assert.Equal(restored.Role != Role.Client, restored.Logs.Any(line => line.Level == LogLevel.Critical));
        SignsNothingAndLeaves(run, restored);
    }

    [Fact]
    public void Restore_NonceHasSinceOvertakenThePeers_IsNoticedByTheSettledAmount()
    {
        using var run = new Run(Idle);
        var world = run.World;
        var broker = Restore(world, "broker");

        broker.Write(writer => Ledgers.UpdatePayer(writer, world.Node.Channel, ledger => ledger with { State = ledger.State with { Nonce = 100 } }));
        broker.Start();
        world.Pass(10);

        Assert.Equal(LedgerStatus.Stale, broker.Read(reader => Ledgers.Payer(reader, world.Node.Channel).Status));
    }

    [Theory]
    [MemberData(nameof(Parties))]
    public void Restore_ToBeforeItsChannelsOpened_FindsThemOnChainAsStale(string name)
    {
        using var folder = new TempFolder();
        using var run = new Run(Idle);
        var restored = Restore(run.World, name, actor => new RollbackGuard(actor.Disk.Store, folder["witness"]).AdvanceAsync(default).Now());

        restored.Disk.Store = new MemoryStore();
        Assert.True(new RollbackGuard(restored.Disk.Store, folder["witness"]).AdvanceAsync(default).Now());
        restored.Start();
        if (restored.Role == Role.Client)
        {
            run.World.Await(new ChannelAdmin(restored.Party).RecoverAsync(default));
        }

        Assert.All(StatusesOf(restored), status => Assert.Equal(LedgerStatus.Stale, status));
        SignsNothingAndLeaves(run, restored);
    }

    /// <returns>The party, stopped.</returns>
    private static Actor Restore(World world, string name, Action<Actor> afterEachJob = null)
    {
        var actor = world.Actors.Single(each => each.Name == name);
        world.RunJob();
        afterEachJob?.Invoke(actor);
        var backup = actor.Disk.Store.Copy();
        world.RunJob();
        afterEachJob?.Invoke(actor);
        actor.Stop();
        actor.Disk.Store = backup;
        return actor;
    }

    private static List<LedgerStatus> StatusesOf(Actor actor)
    {
        List<LedgerStatus> statuses = [.. actor.Read(reader => ChannelAdmin.List(reader, Ledgers.Live, Ledgers.Closed)).Select(channel => channel.Status)];
        Assert.NotEmpty(statuses);
        return statuses;
    }

    private static void SignsNothingAndLeaves(Run run, Actor restored)
    {
        var world = run.World;
        var channels = world.Books.ChannelsOf(restored).ToList();
        var promised = channels.Where(channel => channel.Payer == restored.Address).SelectMany(channel => world.Adversary.PromisesIn(channel.Id));
        var paidIn = channels.Where(channel => channel.Payee == restored.Address).Select(channel => channel.Id).ToList();

        restored.Start();
        world.Client.Take(new());
        world.Pass(60);
        run.Finish();

        // Two jobs take eight states on each hop: the work's lock and its fold, and the same for delivery.
        Assert.All(promised, promise => Assert.InRange(promise.Signed.State.Nonce, 1, 8));
        Assert.All(paidIn, channel => Assert.InRange(world.Chain[channel].Nonce, 0, 8));
        Assert.Empty(restored.Calls().Intersect(["close", "release", "dispute"]));
        Assert.All(channels, channel => Assert.Equal((ChannelPhase.Closed, Price.Scale(2, 1)), (world.Chain[channel.Id].Phase, world.Chain[channel.Id].Withdrawn)));
        Assert.DoesNotContain(run.Violations, violation => violation.Guarantee is not (OffChain.Name or OfflineClient.Name));
    }
}
