using System.Net;
using System.Net.Sockets;
using System.Text;
using Kosto.BrokerApi.Messages;
using Kosto.Client.Jobs;
using Kosto.Common.Async;
using Kosto.Configuration;
using Kosto.Dev;
using Kosto.Market.Tests.Support;
using Kosto.Node;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Server.Services;

namespace Kosto.Market.Tests.SeveralBrokers;

public sealed class SeveralBrokersTests : IAsyncLifetime
{
    private readonly AsyncDisposableStack _owned = new();
    private readonly DevOptions _options = new() { Nodes = 0 };
    private TestMarket _market;
    private NodeHost _node;
    private BrokerHost _second;
    private Uri _secondUrl;

    private BrokerHost First => _market.Dev.Broker;

    /// <summary>One node with one slot, for the market's broker and for a second that is down when the node starts.</summary>
    public async Task InitializeAsync()
    {
        _market = _owned.Keep(await TestMarket.StartAsync(_options));
        await StartSecondAsync();
        await _second.DisposeAsync();

        var home = new KostoHome(_market.Folder["node"]);
        var (account, profile) = await _market.Dev.Chain.EnrolAsync(home, Role.Node, _market.Token);
        var settings = new ServiceSettings(home, profile with { Brokers = [_secondUrl, First.Url] }, account, _options.Logs);
        _node = _owned.Keep(await NodeHost.StartAsync(settings, new NodeOptions { Offer = _options.Offer, TickInterval = _options.Broker.TickInterval }, _market.Token));
        await UntilOfferedAsync(First);

        await StartSecondAsync();
        var deposit = new Amount(DevChainAccess.Ether);
        await new ChannelAdmin(_market.Client.Session.Party).OpenAsync(_second.Party.Address, Address.NativeCoin, Timing.DefaultWindowSeconds, deposit, _market.Token);
        await UntilOfferedAsync(_second);
    }

    public async Task DisposeAsync() => await _owned.DisposeAsync();

    [Fact]
    public async Task PaidWork_TwoBrokersFillingOneSlot_CostsNoAttemptAndEachPaysOnChain()
    {
        var before = await Balances.BeforeGasAsync(_node.Party);
        KostoClient[] clients = [_market.Client, await _market.NewClientAsync(_secondUrl)];
        var mostRunners = 0;
        var watch = new Reports(_ => mostRunners = Math.Max(mostRunners, _node.Enclaves.BusyRunners.Count));

        var runs = await Task.WhenAll(Enumerable.Range(0, 6).Select(index => _market.RunAsync(Programs.Spin(20_000_000, $"job {index}"), clients[index % 2], watch)));

        Assert.Equal(Enumerable.Range(0, 6).Select(index => $"job {index}"), runs.Select(run => run.Stdout));
        Assert.InRange(mostRunners, 0, 1);
        var earned = Amount.Sum(runs.Select(run => run.Result.Bill.Work + run.Result.Bill.Delivery));
        Assert.Equal(earned, await _market.NodeEarningsAsync(_node));
        var channels = await _market.ChannelsAsync(_node.Party);
        Assert.Equal(2, channels.Count(channel => channel.Settled > Amount.Zero));

        await _second.DisposeAsync();
        var (last, _, _) = await _market.RunAsync(Programs.Spin(1000));
        await _market.NodeEarningsAsync(_node);
        foreach (var channel in channels)
        {
            await new ChannelAdmin(_node.Party).CloseAloneAsync(channel.Facts.Id, _market.Token);
        }

        Assert.Equal(before + earned + last.Bill.Work + last.Bill.Delivery, await Balances.BeforeGasAsync(_node.Party));
    }

    [Fact]
    public async Task BoundedBill_OneBrokerHangsAndOneDiesAfterPlanning_TheThirdRunsItAndTheLocksAreFreedLater()
    {
        using var hung = new TcpListener(IPAddress.Loopback, 0);
        hung.Start();
        var home = _market.Dev.Home;
        (Profile.Read(home) with { Brokers = [new Uri($"http://{hung.LocalEndpoint}"), _secondUrl, First.Url] }).Write(home);
        var client = await _market.NewClientAsync();
        var request = Programs.Count("one two three");
        var planned = await (await _market.NewClientAsync(_secondUrl)).PlanAsync(request, _market.Token);
        var lost = planned.Plan.Channel;
        await _second.DisposeAsync();

        var id = await client.SubmitAsync(request, planned, null, null, _market.Token);
        var stdout = new MemoryStream();
        await client.CollectAsync(id, new JobOutput { Stdout = stdout }, null, _market.Token);

        var jobs = await client.Session.Party.Store.ReadAsync(reader => reader.Scan(ClientTables.Jobs));
        Assert.Equal("0 3 13", Encoding.UTF8.GetString(stdout.ToArray()).Trim());
        Assert.Equal([_second.Party.Address, First.Party.Address], jobs.Select(job => job.Broker));
        Assert.NotEqual(jobs[0].Terms.Ladders[0], jobs[1].Terms.Ladders[0]);
        async Task<(int, Amount)> HeldAsync() => await client.Session.Party.Store.ReadAsync(reader => (Ledgers.Payer(reader, lost).Locks.Count, Ledgers.Payer(reader, lost).State.Settled));
        Assert.Equal((jobs[0].Terms.Ladders.Count, Amount.Zero), await HeldAsync());

        await StartSecondAsync();
        await planned.Submitter.Link.RetryAsync(async () => await (await _market.NewClientAsync(_secondUrl)).PlanAsync(request, _market.Token), _market.Token, KostoError.NoOffer);
        Assert.Equal((0, Amount.Zero), await HeldAsync());
        Assert.Equal(JobStatus.Failed, (await _market.StoredAsync(jobs[0].Id)).Status);
    }

    private async Task StartSecondAsync()
    {
        var home = new KostoHome(_market.Folder["second"]);
        var (account, profile) = await _market.Dev.Chain.EnrolAsync(home, Role.Broker, _market.Token);
        var listen = new IPEndPoint(IPAddress.Loopback, _secondUrl?.Port ?? 0);
        _second = _owned.Keep(await BrokerHost.StartAsync(new ServiceSettings(home, profile, account, _options.Logs), _options.Broker, listen, _market.Token));
        _secondUrl = _second.Url;
    }

    private Task UntilOfferedAsync(BrokerHost broker) =>
        _market.UntilAsync(async () => (await broker.Service.GetInfoAsync(_market.Token)).Offers is [{ FreeSlots: 1 }]);
}
