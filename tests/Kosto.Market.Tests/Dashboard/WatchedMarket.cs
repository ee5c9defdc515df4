using System.Net;
using Kosto.Broker.Jobs;
using Kosto.BrokerApi.Messages;
using Kosto.Market.Tests.Support;
using Kosto.Server.Admin;
using Microsoft.Extensions.Logging.Abstractions;

namespace Kosto.Market.Tests.Dashboard;

internal static class WatchedMarket
{
    /// <summary>The listener that <c>kosto dev</c> starts.</summary>
    public static Task<AdminServer> ServeDashboardAsync(this TestMarket market, int port = 0) =>
        AdminServer.StartAsync(new IPEndPoint(IPAddress.Loopback, port), new ServedRoles(market.Dev.Broker, market.Dev.Nodes), NullLogger.Instance, market.Token);

    public static Task<Job> BrokerJobAsync(this TestMarket market, JobId job) => market.Dev.Broker.Party.Store.ReadAsync(reader => reader.Find(Job.Table, $"{job}"));

    /// <summary>Reports a failure in the words that the node chooses.</summary>
    public static Task FailAsNodeAsync(this TestMarket market, JobId job, int attempt, string words) =>
        market.Dev.Broker.Service.ForNode(market.Dev.Nodes[0].Party.Address)
            .SyncAsync(new NodeSync([], [new AttemptReport(job, attempt, null, null, new Problem(KostoError.Unavailable, words))]), market.Token);
}
