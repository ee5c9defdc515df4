using Kosto.BrokerApi;
using Kosto.BrokerApi.Messages;
using Kosto.Client.Jobs;
using Kosto.Client.Sharing;
using Kosto.Common.Async;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Client.Market;

/// <summary>A client's dealings with one broker, apart from any transport.</summary>
/// <param name="Party">The client.</param>
/// <param name="Results">Where it keeps encrypted results.</param>
/// <param name="Api">The broker.</param>
/// <param name="Broker">The broker's account.</param>
/// <param name="Url">Where the broker was found, to find it again.</param>
internal sealed record BrokerLink(Party Party, IBlobStore Results, IClientApi Api, Address Broker, Uri Url)
{
    /// <summary>
    /// How long a broker may be away, as for a restart, before a call gives up. The job is not lost by that.
    /// </summary>
    public static readonly TimeSpan OutageLimit = TimeSpan.FromMinutes(2);

    private static readonly RetryPolicy Policy =
        new(TimeSpan.FromMilliseconds(50), TimeSpan.FromSeconds(2)) { TimeLimit = OutageLimit };

    public ChannelStatusCache ChannelStatuses { get; init; } = new(Party.Clock);

    public UploadTurns Uploads { get; init; } = new();

    /// <summary>The largest bond to post in a channel, or null for the default.</summary>
    public Amount? MaxBond { get; init; }

    /// <summary>Told why a call is being repeated, and null once it no longer is.</summary>
    public Action<string?>? Waiting { get; init; }

    /// <summary>Repeats a call while it fails in a way that passes.</summary>
    /// <param name="call">Safe to repeat.</param>
    /// <param name="cancellation">Stops the waiting.</param>
    /// <param name="alsoPassing">
    /// An error that, from this call, only means that the broker's view of the chain lags.
    /// </param>
    public async Task<T> RetryAsync<T>(
        Func<Task<T>> call, CancellationToken cancellation, KostoError? alsoPassing = null)
    {
        var retry = new Retry(Policy, Party.Clock);
        var answer = await retry.RunAsync(
            call,
            mayPass: error => Retry.IsUnavailable(error) || error.Error == alsoPassing,
            cancellation,
            onRetry: error => Waiting?.Invoke(error.Message));
        if (retry.Failures > 0)
        {
            Waiting?.Invoke(null);
        }

        return answer;
    }

    public Task RetryAsync(Func<Task> call, CancellationToken cancellation) => RetryAsync(
        async () =>
        {
            await call();
            return true;
        },
        cancellation);

    /// <summary>
    /// Exchanges states until the broker has acknowledged the latest, folding all that it has resolved.
    /// </summary>
    /// <remarks>
    /// The broker is heard before anything is signed, since it may hold proof that this store is an old backup.
    /// </remarks>
    public async Task<Reply> SyncAsync(ChannelId channel, CancellationToken cancellation)
    {
        var (reply, pending) = await ExchangeAsync(channel, null, cancellation);
        return pending is null || reply.Closing ? reply : (await ExchangeAsync(channel, pending, cancellation)).Reply;
    }

    /// <summary>Hands over the latest promise, unless the broker has acknowledged it.</summary>
    public async Task PushAsync(ChannelId channel, CancellationToken cancellation)
    {
        if (await Party.Store.ReadAsync(reader => Pending(reader, channel), cancellation) is { } promise)
        {
            await ExchangeAsync(channel, promise, cancellation);
        }
    }

    /// <summary>
    /// Does what a client can for a job that waits for credit: posts a bond, and hands over the state that pays for
    /// finished jobs.
    /// </summary>
    public async Task MakeRoomAsync(ChannelId channel, CancellationToken cancellation)
    {
        if (ChannelStatuses.CreditOf(channel) is not null)
        {
            await Party.Store.WriteAsync(writer => BondPolicy.Cover(writer, this, channel), cancellation);
            await PushAsync(channel, cancellation);
        }
    }

    /// <summary>
    /// Records what the broker says of a job and its channel. A change of units alone is not worth a write.
    /// </summary>
    public async Task<ClientJob> ApplyViewAsync(JobId id, JobView view, CancellationToken cancellation)
    {
        var job = await Party.Store.WriteAsync(
            writer =>
            {
                Receive(writer, ClientTables.Job(writer, id).Terms.Channel, view.Channel);
                return ClientTables.UpdateJob(writer, id, each => each.WithView(view));
            },
            cancellation);
        ChannelStatuses.Note(job.Terms.Channel, view.Channel);
        return job;
    }

    private async Task<(Reply Reply, Promise? Pending)> ExchangeAsync(
        ChannelId channel, Promise? promise, CancellationToken cancellation)
    {
        var reply = await Api.SyncChannelAsync(channel, new ChannelSync(promise), cancellation);
        var pending = await Party.Store.WriteAsync(
            writer =>
            {
                Receive(writer, channel, reply);
                return Pending(writer, channel);
            },
            cancellation);
        ChannelStatuses.Note(channel, reply);
        return (reply, pending);
    }

    private Promise? Pending(IReader reader, ChannelId channel) =>
        Ledgers.Payer(reader, channel).IsAcknowledged() ? null : Party.Payer.Promise(reader, channel);

    private void Receive(IWriter writer, ChannelId channel, Reply reply)
    {
        if (ChainView.Facts(writer, channel) is not { } facts)
        {
            return;
        }

        foreach (var folded in Party.Payer.Receive(writer, facts, reply, now: null).Folded)
        {
            if (folded.Job is { } job)
            {
                ClientTables.UpdateJob(writer, job, each => each.Charged(folded));
            }
        }
    }
}
