using System.Net;
using Kosto.BrokerApi.Messages;
using Kosto.Dev;
using Kosto.Market.Tests.Support;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Server.Services;
using Kosto.Server.Web;

namespace Kosto.Market.Tests.Direct;

/// <summary>A market whose one node also takes direct jobs, and a client with a channel to that node.</summary>
internal sealed record DirectMarket(TestMarket Market, KostoClient Client, ChannelId Channel) : IAsyncDisposable
{
    public NodeHost Node => Market.Dev.Nodes[0];

    public Party Payer => Client.Session.Party;

    public CancellationToken Token => Market.Token;

    public static async Task<DirectMarket> StartAsync(int queue = 100)
    {
        var market = await TestMarket.StartAsync(new DevOptions { Nodes = 1, Direct = new DirectOptions(new WebListener(new IPEndPoint(IPAddress.Loopback, 0)), queue) });
        var node = market.Dev.Nodes[0];
        var client = await KostoClient.OpenAsync(new KostoClientOptions { Home = market.Dev.Home.Root, Node = node.Url });
        var deposit = new Amount(DevChainAccess.Ether);
        var channel = await new ChannelAdmin(client.Session.Party).OpenAsync(node.Party.Address, Address.NativeCoin, Timing.DefaultWindowSeconds, deposit, market.Token);
        node.Service.Nudge.Raise();
        return new DirectMarket(market, client, channel.Id);
    }

    /// <summary>Waits until the node reports the job in some state.</summary>
    public async Task<JobView> UntilAsync(JobId job, Func<JobView, bool> holds)
    {
        var (link, _) = await Client.FindAsync(job, Token);
        var view = await link.Api.GetJobAsync(job, -1, Token);
        while (!holds(view))
        {
            view = await link.Api.GetJobAsync(job, view.Version, Token);
        }

        return view;
    }

    public async Task<ChannelSummary> ChannelAsync(Party party) => (await Market.ChannelsAsync(party)).Single(channel => channel.Facts.Id == Channel);

    public async ValueTask DisposeAsync()
    {
        await Client.DisposeAsync();
        await Market.DisposeAsync();
    }
}
