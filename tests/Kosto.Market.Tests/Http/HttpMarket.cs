using System.Net;
using Kosto.Broker;
using Kosto.Broker.Http;
using Kosto.BrokerApi.Messages;
using Kosto.Client.Jobs;
using Kosto.Common.Async;
using Kosto.Dev;
using Kosto.Market.Tests.Support;
using Kosto.Payments.Signing;
using Kosto.Server.Web;

namespace Kosto.Market.Tests.Http;

/// <summary>One market for all the tests of the HTTP layer, on whose broker each can start a server of its own.</summary>
/// <remarks>They run beside no others, because a server's metrics count every market in the process.</remarks>
[CollectionDefinition(nameof(HttpMarket), DisableParallelization = true)]
public sealed class HttpMarket : IAsyncLifetime, ICollectionFixture<HttpMarket>
{
    internal static IPEndPoint AnyPort => new(IPAddress.Loopback, 0);

    internal TestMarket Market { get; private set; }

    internal KeptLogs Logs { get; } = new();

    internal BrokerService Broker => Market.Dev.Broker.Service;

    internal Uri Url => Market.Dev.Broker.Url;

    internal Account Client => Market.Client.Session.Party.Account;

    public async Task InitializeAsync() => Market = await TestMarket.StartAsync(new DevOptions { Nodes = 1, Logs = Logs });

    public async Task DisposeAsync() => await Market.DisposeAsync();

    internal static Account Stranger() => new(Entropy.System.NewSecret());

    internal RawCaller Caller(Account account = null, Uri url = null) => new(url ?? Url, account ?? Stranger(), Broker.Party.Address);

    /// <summary>Another process of the same broker, as far as a caller can tell.</summary>
    internal Task<Uri> ServeAsync(AsyncDisposableStack owned, HttpLimits limits = null, TlsIdentity tls = null)
    {
        var listener = new WebListener(AnyPort) { Limits = limits ?? new(), Tls = tls };
        return WebServer.StartAsync(owned, listener, owned.Add(new BrokerApiServer(Broker, listener.Limits, Logs)).Map, CancellationToken.None);
    }

    /// <summary>A job whose locks are signed, and which the broker has not heard of.</summary>
    internal async Task<(Submission Submission, Package Package)> PrepareAsync(JobRequest request)
    {
        var party = Market.Client.Session.Party;
        var (submitter, plan) = await Market.Client.PlanAsync(request, CancellationToken.None);
        var package = Package.Seal(request, Market.Folder.Path, party.Entropy, CancellationToken.None);
        var job = await submitter.LockAsync(submitter.Draft(request, plan, package), plan.Quote, null, CancellationToken.None);
        return (new Submission(job.Terms, job.Envelopes, await party.Store.ReadAsync(reader => party.Payer.Promise(reader, job.Terms.Channel))), package);
    }

    internal async Task<JobView> WaitForAsync(JobId job, JobStatus status)
    {
        var desk = Broker.ForClient(Client.Address);
        using var limit = new CancellationTokenSource(TestMarket.Limit);
        var view = await desk.GetJobAsync(job, -1, limit.Token);
        while (view.Status != status)
        {
            view = await desk.GetJobAsync(job, view.Version, limit.Token);
        }

        return view;
    }
}
