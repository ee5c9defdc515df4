using Kosto.Attestation.Certificates;
using Kosto.Attestation.Messages;
using Kosto.Broker.Dispatch;
using Kosto.Broker.Jobs;
using Kosto.BrokerApi;
using Kosto.BrokerApi.Messages;
using Kosto.Client.Jobs;
using Kosto.Core.Enclaves;
using Kosto.Protocol.Clocks;
using Kosto.Simulation.Tests.Cheats;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;
using Kosto.Testing.Fakes.Enclaves;
using static Kosto.Simulation.Tests.Scenarios.Scenario;

namespace Kosto.Simulation.Tests.Scenarios;

public sealed class LostKeysTests
{
    private const long AwaySeconds = 300;

    private static readonly JobScript Away = new() { AwaySeconds = AwaySeconds, BidsLeast = true };

    [Fact]
    public void Collect_ManagerLostItsKeysWhileTheJobWaited_SealsAgainAndPaysOnce()
    {
        using var run = new Run(Idle);
        var world = run.World;
        var errand = SubmitAndLoseKeys(world, Away);

        var view = Desk(world).GetJobAsync(errand.Id.Value, -1, default).Now();
        Assert.Equal((JobStatus.Queued, LostKeys.Reason), (view.Status, view.Reason));
        Assert.Equal(world.Broker.Manager.Certificate.EncryptionKey, Assert.Single(view.NewKeyHolders).EncryptionKey);
        world.PassUntil(() => errand.IsOver);

        Assert.True(errand is { Output: not null, WasSealedAgain: true });
        Assert.Single(world.Runs);
        run.End();
        Assert.Equal(Price, world.Books.PaidBy(world.Client));
    }

    [Fact]
    public void Collect_KeysLostAfterTheAttemptWasGranted_NeedsNoNewKeys()
    {
        using var run = new Run(Idle);
        var world = run.World;
        world.When(() => world.Runs.Count > 0, () => world.Broker.LoseKeys());

        var errand = world.RunJob(new() { StepSeconds = 10 });

        Assert.True(errand is { Output: not null, WasSealedAgain: false });
        Assert.Single(world.Runs);
        run.End();
    }

    [Fact]
    public void Collect_GrantedAttemptFailsAfterTheKeysAreLost_SealsAgainForTheRetry()
    {
        using var run = new Run(Idle);
        var world = run.World;
        world.When(() => world.Runs.Count > 0, () => world.Broker.LoseKeys());

        var errand = world.RunJob(new() { StepSeconds = 10, Deaths = 1, Retries = 1 });

        Assert.True(errand is { Output: not null, WasSealedAgain: true });
        Assert.Equal([0, 1], world.Runs.Select(each => each.Attempt));
        run.End();
    }

    [Fact]
    public void Collect_PolicyNamesOnlyTheOldBuild_FailsAtNoCostAndSaysWhy()
    {
        using var run = new Run(Idle);
        var world = run.World;
        var errand = SubmitAndLoseKeys(world, Away, () => world.Broker.LoseKeys(SimulatedPlatforms.Rogue));

        world.PassUntil(() => errand.IsOver);

        var error = Assert.Single(world.Client.Errors);
        Assert.Equal(KostoError.AttestationRefused, error.Error);
        Assert.Matches("has lost them.*is not one that the policy names.*Nothing was paid", error.Message);
        Assert.Empty(world.Client.Read(reader => reader.Scan(ClientTables.Reserves)));
        Assert.True(world.Now < errand.Stored.Terms.Deadline);
        Assert.Equal((0, Amount.Zero), (world.Runs.Count, errand.Stored.Bill().Total));
    }

    [Fact]
    public void Upkeep_ClientDoesNotCallBeforeTheDeadline_FailsTheJobAtNoCost()
    {
        using var run = new Run(Idle);
        var world = run.World;
        var errand = SubmitAndLoseKeys(world, Away with { AwaySeconds = 2 * Errand.TimeoutSeconds });

        world.PassUntil(() => errand.Served.Status == JobStatus.Failed);

        Assert.Equal(Failures.KeysLost, errand.Served.Failure);
        Assert.True(world.Now >= errand.Served.Terms.Deadline);
        world.PassUntil(() => errand.IsOver);
        Assert.Equal(Amount.Zero, errand.Stored.Bill().Total);
    }

    [Fact]
    public void GetJob_AnotherReplicaStillHasTheKeys_AsksForThemOnlyOnceItIsGone()
    {
        using var run = new Run(Idle);
        var world = run.World;
        using var other = new InProcessManager(SimulatedPlatforms.Genuine, world.Clock, world.Dice);
        void Announce() => world.Broker.Write(
            writer => AttestationManagerRegistry.Heartbeat(writer, "other", other.Certificate, new LocalTime(world.Now)));
        Announce();
        var errand = SubmitAndLoseKeys(world, Away with { AwaySeconds = Errand.TimeoutSeconds });
        int NewKeyHolders() => Desk(world).GetJobAsync(errand.Id.Value, -1, default).Now().NewKeyHolders.Count;

        Assert.Equal((2, 0), (errand.Served.Envelopes.Count, NewKeyHolders()));
        world.Pass(11 * 60);
        Assert.Equal(1, NewKeyHolders());
        Announce();
        Assert.Equal(0, NewKeyHolders());
    }

    [Fact]
    public void GetJob_KeysAreLostAgainAfterAnAnswerThatWasNotNeeded_AsksAgain()
    {
        using var run = new Run(Idle);
        var world = run.World;
        using var other = new InProcessManager(SimulatedPlatforms.Genuine, world.Clock, world.Dice);
        void Announce(EnclaveCertificate manager) => world.Broker.Write(
            writer => AttestationManagerRegistry.Heartbeat(writer, "other", manager, new LocalTime(world.Now)));
        Announce(other.Certificate);
        var errand = SubmitAndLoseKeys(world, Away with { AwaySeconds = Errand.TimeoutSeconds });
        var id = errand.Id.Value;
        world.Pass(11 * 60);
        Assert.Single(Desk(world).GetJobAsync(id, -1, default).Now().NewKeyHolders);
        Announce(other.Certificate);
        var (envelopes, _) = Guest.SealKeys(errand.Stored.Keys, errand.Stored.Terms, world.Broker);
        var answered = Desk(world).ReplaceKeysAsync(id, new([envelopes[0]], []), default).Now();

        Announce(world.Broker.Manager.Certificate);
        var view = Desk(world).GetJobAsync(id, answered.Version, default).Now();

        Assert.Equal(JobStatus.Queued, view.Status);
        Assert.NotEmpty(view.NewKeyHolders);
    }

    [Theory]
    [InlineData(1_000_000, 1_000_000)]
    [InlineData(10_000_000_000, 1_000)]
    public void Collect_SealedAgainAtRealPrices_CostsWhatItWouldHave(ulong baseFeeWei, long priceGwei)
    {
        var setup = RealMarket.Setup with { BaseFee = new(baseFeeWei), JobPrice = MarketSetup.Gwei.Scale(priceGwei, 1) };
        Amount Paid(bool losesKeys)
        {
            using var run = RealMarket.Start(setup);
            var errand = SubmitAndLoseKeys(run.World, Away, losesKeys ? null : () => { });
            run.World.PassUntil(() => errand.IsOver);
            Assert.Equal(losesKeys, errand.WasSealedAgain);
            run.End();
            return errand.Stored.Bill().Total;
        }

        var usual = Paid(losesKeys: false);
        var liedTo = Holds(new Script(1) { Setup = setup }.With(BrokerCheats.SaysThatTheKeysAreLost));

        Assert.Equal(usual, Paid(losesKeys: true));
        Assert.Equal(usual, liedTo.Errands[0].Stored.Bill().Total);
    }

    [Fact]
    public void ReplaceKeys_JunkOrKeysThatAreNotLost_ChangesNothing()
    {
        using var run = new Run(Idle);
        var world = run.World;
        var errand = SubmitAndLoseKeys(world, Away);
        var id = errand.Id.Value;
        var (envelopes, _) = Guest.SealKeys(errand.Stored.Keys, errand.Stored.Terms, world.Broker);
        JobView Replace(params Envelope[] sent) => Desk(world).ReplaceKeysAsync(id, new(sent, []), default).Now();

        var junk = Assert.Throws<KostoException>(() => Replace(envelopes[0] with { Ciphertext = new byte[4096] }));
        var first = Replace(envelopes[0]);

        Assert.Equal(KostoError.InvalidInput, junk.Error);
        Assert.Equal((JobStatus.Queued, 0), (first.Status, first.NewKeyHolders.Count));
        Assert.Equal([first.Version, first.Version], [Replace(envelopes[0]).Version, Replace().Version]);
        Assert.Equal(1, world.Broker.Read(reader => JobQueueTable.Count(reader)));
    }

    [Fact]
    public void Reseal_AskedAfterTheDeadline_SendsNoKeys()
    {
        using var run = new Run(Idle);
        var world = run.World;
        var errand = SubmitAndLoseKeys(world, Away with { AwaySeconds = 2 * Errand.TimeoutSeconds });
        var request = Desk(world).GetJobAsync(errand.Id.Value, -1, default).Now();
        world.Pass(Errand.TimeoutSeconds);

        world.Await(KeySealer.ResealIfAskedAsync(world.Client.Link, errand.Stored, request, default));

        Assert.Empty(world.Exposed.OfType<ResealedKeys>());
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    public void Collect_BrokerLiesThatTheKeysAreLost_SealsToNoRogueAndPaysOnce(int seed)
    {
        var world = Holds(new Script(seed).With(BrokerCheats.SaysThatTheKeysAreLost));

        Assert.InRange(Assert.Single(world.Exposed.OfType<ResealedKeys>()).Envelopes.Count, 0, 1);
        Assert.NotNull(world.Errands[0].Output);
        Assert.Equal(Price, world.Books.PaidBy(world.Client));
    }

    [Fact]
    public void Collect_DirectNodeLostItsKeys_LetsLaterJobsPassAndThenSealsAgain()
    {
        using var run = new Run(Idle with { Setup = new() { HasDirectNode = true } });
        var world = run.World;
        var direct = Away with { Server = 1 };

        // As many jobs as the node has slots wait at the head of its queue.
        world.Client.Take(direct with { StepSeconds = 30 });
        world.Client.Take(direct with { StepSeconds = 30 });
        world.PassUntil(() => world.Runs.Count == 2);
        Errand[] waiting = [world.Client.Take(direct), world.Client.Take(direct)];
        world.PassUntil(() => waiting.All(errand => errand.IsHandedOver));
        world.Node.LoseKeys();
        world.Pass(10);
        var later = world.RunJob(direct with { AwaySeconds = 0 });

        Assert.NotNull(later.Output);
        Assert.All(waiting, errand => Assert.Equal(JobStatus.Queued, errand.Served.Status));
        world.PassUntil(() => waiting.All(errand => errand.IsOver));
        Assert.All(waiting, errand => Assert.True(errand is { Output: not null, WasSealedAgain: true }));
    }

    private static IClientApi Desk(World world) => world.Broker.ForClient(world.Client.Address);

    /// <summary>
    /// The broker restarts without its keys after the client has left, and before the job is matched.
    /// </summary>
    private static Errand SubmitAndLoseKeys(World world, JobScript job, Action loseKeys = null)
    {
        var errand = world.Client.Take(job);
        var isLost = false;
        world.Network.Served += (_, _) =>
        {
            if (!isLost && errand.Served?.Status == JobStatus.Queued)
            {
                isLost = true;
                (loseKeys ?? (() => world.Broker.LoseKeys()))();
            }
        };
        world.PassUntil(() => errand.IsHandedOver);
        world.Pass(10);
        return errand;
    }
}
