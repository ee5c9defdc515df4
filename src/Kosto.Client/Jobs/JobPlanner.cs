using Kosto.BrokerApi.Messages;
using Kosto.Client.Market;
using Kosto.Payments.Channels;

namespace Kosto.Client.Jobs;

/// <summary>Finds the first of the profile's brokers that can serve a request, and prices the request there.</summary>
internal sealed class JobPlanner(ClientSession session, BrokerChoice brokers)
{
    public Task<PlannedJob> PlanAsync(JobRequest request, IEnumerable<Uri> urls, CancellationToken cancellation)
    {
        request.Validate();
        var (policy, ratings) = session.Policy();
        return brokers.FirstAsync(urls, PlanWithAsync, cancellation);

        async Task<PlannedJob> PlanWithAsync(BrokerLink link, MarketInfo market, CancellationToken stop)
        {
            await JobCleanup.TidyAsync(link, session.Party.Clock.LocalNow(), stop);
            var submitter = new Submitter(link, policy, ratings);
            var plan = await submitter.PlanAsync(request, market, stop);
            return new PlannedJob(submitter, plan);
        }
    }
}
