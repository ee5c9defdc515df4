using Kosto.Client.Jobs;
using Kosto.Configuration;
using Kosto.Dev;
using Kosto.Market.Tests.Support;
using Kosto.Payments.Channels;
using Kosto.Testing.Fakes.Hardware;

namespace Kosto.Market.Tests.Hardware;

public sealed class HardwareJobTests
{
    [SkippableTheory]
    [InlineData(TeeKind.Sgx)]
    [InlineData(TeeKind.Tdx)]
    [InlineData(TeeKind.Snp)]
    public async Task Run_OnEachPlatform_IsDeliveredAndPaid(TeeKind tee)
    {
        using var hardware = new StandInHardware(TestMachine.Of(tee));
        await using var market = await TestMarket.StartAsync(hardware.Market);
        await using var client = await hardware.OpenClientAsync(market.Dev.Home);

        var (result, stdout, _) = await market.RunAsync(Programs.Spin(1_000_000), client);

        Assert.Equal(("done", tee), (stdout, result.Tee));
        Assert.True(result.Bill.Delivery > Amount.Zero);
        Assert.Equal(result.Bill.Total, (await market.ClientChannelAsync()).Settled);
        Assert.Equal(result.Bill.Work + result.Bill.Delivery, await market.NodeEarningsAsync());
    }

    [SkippableTheory]
    [InlineData(TeeKind.Sgx)]
    [InlineData(TeeKind.Tdx)]
    public async Task Collect_AWaitingJobAfterARestart_RunsWhetherOrNotTheManagerKeptItsKey(TeeKind tee)
    {
        using var hardware = new StandInHardware(TestMachine.Of(tee));
        using var folder = new TempFolder();
        using var limit = new CancellationTokenSource(TestMarket.Limit);
        var home = new KostoHome(folder.Path);
        JobId running, waiting;
        await using (var before = await DevMarket.StartAsync(home, hardware.Market, limit.Token))
        {
            await using var submitter = await hardware.OpenClientAsync(home);
            running = await submitter.SubmitAsync(Programs.Spin(long.MaxValue));
            while (before.Nodes[0].Enclaves.BusyRunners.Count == 0)
            {
                await Task.Delay(25, limit.Token);
            }

            waiting = await submitter.SubmitAsync(Programs.Spin(1));

            // The broker stops first, or it could give the waiting job the slot that the stopping node frees.
            await before.Broker.DisposeAsync();
        }

        await using var after = await DevMarket.StartAsync(home, hardware.Market, limit.Token);
        await using var client = await hardware.OpenClientAsync(home);
        var failure = await Record.ExceptionAsync(() => client.CollectAsync(waiting, new JobOutput(), cancellationToken: limit.Token));
        await client.CancelAsync(running, limit.Token);

        var party = client.Session.Party;
        Assert.Null(failure);
        Assert.True((await party.Store.ReadAsync(reader => ClientTables.Job(reader, waiting), limit.Token)).Bill().Total > Amount.Zero);
        Assert.Equal(0, Assert.Single(await party.Store.ReadAsync(reader => ChannelAdmin.List(reader, Ledgers.Live), limit.Token)).Locks);
    }

    [SkippableFact]
    public async Task Run_AmongSimulatedAndOutOfDateNodes_GoesOnlyToOneThatPasses()
    {
        var machine = new IntelMachine(TeeKind.Tdx);
        using var sound = new StandInHardware(machine);
        using var behind = new StandInHardware(machine with { TeeTcbSvn = [IntelLevels.OutOfDate, 1, IntelLevels.Current] });
        await using var market = await TestMarket.StartAsync(sound.Market with { NodeEnclaves = simulated => simulated with { WarmRunners = 0 } });
        await using var client = await sound.OpenClientAsync(market.Dev.Home);
        async Task<string> RefusalAsync() => (await Assert.ThrowsAsync<KostoException>(() => market.RunAsync(Programs.Spin(1), client))).Message;

        Assert.Matches("No offer.*simulated", await RefusalAsync());
        var old = await market.AddNodeAsync(market.Dev.Broker.Url, behind.Market);
        Assert.Contains("its TDX module is OutOfDate", await RefusalAsync());
        Assert.Equal(0, (await market.ClientChannelAsync()).Locks);

        var current = await market.AddNodeAsync(market.Dev.Broker.Url, sound.Market);
        var (result, _, _) = await market.RunAsync(Programs.Spin(1), client);

        Assert.Equal(result.Bill.Work + result.Bill.Delivery, await market.NodeEarningsAsync(current));
        Assert.Equal(Amount.Zero, await market.NodeEarningsAsync(old));
    }

    [SkippableFact]
    public async Task Run_HardwarePolicyAndASimulatedManager_IsRefusedBeforeAnythingIsLocked()
    {
        using var hardware = new StandInHardware(TestMachine.Of(TeeKind.Sgx));
        await using var market = await TestMarket.StartAsync(hardware.Market with { BrokerEnclaves = simulated => simulated });
        await using var client = await hardware.OpenClientAsync(market.Dev.Home);

        var error = await Assert.ThrowsAsync<KostoException>(() => market.RunAsync(Programs.Spin(1), client));

        Assert.Equal(KostoError.AttestationRefused, error.Error);
        Assert.StartsWith("The attestation manager is refused: it is simulated", error.Message);
        Assert.Equal(0, (await market.ClientChannelAsync()).Locks);
    }
}
