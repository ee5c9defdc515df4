using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Messages;
using Kosto.Attestation.Policy;
using Kosto.Client.Enclaves;
using Kosto.Client.Jobs;
using Kosto.Market.Tests.Support;
using Kosto.Testing.Fakes.Hardware;

namespace Kosto.Market.Tests.Hardware;

public sealed class SeenRatingsTests : IDisposable
{
    private const int Default = AttestationPolicy.DefaultMinimumTcbEvaluationNumber;

    private static readonly IntelMachine Machine = new(TeeKind.Tdx);
    private static readonly AttestationPolicy Policy = Machine.Policy();
    private static readonly DateTimeOffset Now = Machine.IssuedAt;

    private readonly TempFolder _home = new();

    // Each use opens the file anew, as each command does.
    private SeenRatings Ratings => new(_home[SeenRatings.FileName]);

    public void Dispose() => _home.Dispose();

    [Fact]
    public void Tighten_AfterANewEdition_AllowsThePreviousOneForThreeDaysAndNeverFallsBack()
    {
        Ratings.Note([Rated(25)], Policy, Now);
        Ratings.Note([Rated(25), Rated(20)], Policy, Now.AddDays(2));

        Assert.Equal(
            [24, 24, 25], [MinimumAt(Now), MinimumAt(Now.AddDays(3).AddSeconds(-1)), MinimumAt(Now.AddDays(3))]);
        Assert.Equal(1, Ratings.Tighten(Policy, Now).Version);
    }

    [Fact]
    public void Note_ForgedUntrustedOrExpiredCollateral_RaisesNothing()
    {
        var sound = Rated(Default);
        var intel = Rated(99).Collateral.Intel with { TcbInfoSignature = sound.Collateral.Intel.TcbInfoSignature };
        var withoutTheRoot = new AttestationPolicy(Policy.Platforms, Policy.Measurements);

        Ratings.Note(
            [sound with { Collateral = new Collateral(intel) }, sound with { Collateral = null }], Policy, Now);
        Ratings.Note([Rated(99)], withoutTheRoot, Now);
        Ratings.Note([Rated(99)], Policy, Now.AddDays(31));

        Assert.Equal(Default, MinimumAt(Now.AddDays(60)));
    }

    [Fact]
    public void Tighten_SeenUnderATestRoot_LeavesOtherPoliciesAlone()
    {
        var real = new AttestationPolicy(Policy.Platforms, Policy.Measurements);

        Ratings.Note([Rated(99)], Policy, Now);

        Assert.Equal(real, Ratings.Tighten(real, Now));
        Assert.Equal(AttestationPolicy.AnySimulated, Ratings.Tighten(AttestationPolicy.AnySimulated, Now));
    }

    [Theory]
    [InlineData("{")]
    [InlineData("""{"version":2,"sightings":[]}""")]
    public void Tighten_DamagedOrLaterFile_NamesIt(string content)
    {
        File.WriteAllText(_home[SeenRatings.FileName], content);

        Assert.Contains(SeenRatings.FileName, Assert.Throws<KostoException>(() => MinimumAt(Now)).Message);
    }

    [SkippableFact]
    public async Task Run_NodeWithOlderRatingsThanTheBrokerShowed_IsRefusedUnlessThePolicyOptsOut()
    {
        using var current = new StandInHardware(Machine with { Levels = new() { EvaluationNumber = 25 } });
        using var stale = new StandInHardware(Machine with { Levels = new() { EvaluationNumber = 23 } });
        await using var market = await TestMarket.StartAsync(current.Market with { NodeEnclaves = stale.Enclaves });
        await File.WriteAllTextAsync(_home["policy.json"], """{"follow_ratings":false,""" + Policy.ToJson()[1..]);
        await using (var following = await current.OpenClientAsync(market.Dev.Home))
        {
            var error = await Assert.ThrowsAsync<KostoException>(() => market.RunAsync(Programs.Spin(1), following));
            Assert.Contains("evaluation number is 23, below 24", error.Message);
        }

        var options = new KostoClientOptions { Home = market.Dev.Home.Root, PolicyFile = _home["policy.json"] };
        await using var lenient = await KostoClient.OpenAsync(options);
        var (_, stdout, _) = await market.RunAsync(Programs.Spin(1), lenient);

        Assert.Equal("done", stdout);
    }

    [SkippableFact]
    public async Task Submit_NodeWithThePreviousEdition_RunsUnderTermsThatAskForIt()
    {
        using var current = new StandInHardware(Machine with { Levels = new() { EvaluationNumber = 25 } });
        using var aDayOlder = new StandInHardware(Machine with { Levels = new() { EvaluationNumber = 24 } });
        await using var market = await TestMarket.StartAsync(current.Market with { NodeEnclaves = aDayOlder.Enclaves });
        await using var client = await current.OpenClientAsync(market.Dev.Home);

        var id = await client.SubmitAsync(Programs.Spin(1));
        var result = await client.CollectAsync(id, new JobOutput(), cancellationToken: market.Token);

        var job = await client.Session.Party.Store.ReadAsync(reader => ClientTables.Job(reader, id), market.Token);
        Assert.Equal(Outcome.Exited, result.Outcome);
        Assert.Equal(24, AttestationPolicy.Parse(job.Terms.Policy).MinimumTcbEvaluationNumber);
    }

    private static EnclaveCertificate Rated(int number) =>
        (Machine with { Levels = new() { EvaluationNumber = number } }).Certificate(EnclaveRole.AttestationManager);

    private int MinimumAt(DateTimeOffset time) => Ratings.Tighten(Policy, time).MinimumTcbEvaluationNumber;
}
