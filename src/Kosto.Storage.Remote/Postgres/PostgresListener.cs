using Kosto.Common.Async;
using Kosto.Storage.Rows;
using Npgsql;

namespace Kosto.Storage.Remote.Postgres;

/// <summary>
/// Hears the topics of other replicas. After a gap in which some may have been missed it raises
/// <see cref="Notifications.Everything"/>.
/// </summary>
internal sealed class PostgresListener(PostgresConnector connector, string ownSender, TimeProvider time, Action<string> notify) : IAsyncDisposable
{
    public const string Channel = "kosto";

    /// <summary>A connection that died without a word is noticed within twice this.</summary>
    private const int ProbeSeconds = 10;

    private static readonly RetryPolicy Reconnecting = new(TimeSpan.FromMilliseconds(50), TimeSpan.FromSeconds(2));

    private readonly CancellationTokenSource _stop = new();
    private Task _listening = Task.CompletedTask;

    /// <summary>Once this returns, no commit goes unannounced.</summary>
    public async Task StartAsync(CancellationToken cancellation) =>
        _listening = ListenAsync(await SubscribeAsync(cancellation).ConfigureAwait(false));

    public async ValueTask DisposeAsync()
    {
        await _stop.CancelAsync().ConfigureAwait(false);
        await _listening.ConfigureAwait(false);
    }

    private static async Task ListenOnAsync(NpgsqlConnection connection, CancellationToken cancellation)
    {
        using var command = new NpgsqlCommand($"LISTEN {Channel}", connection) { CommandTimeout = ProbeSeconds };
        await command.ExecuteNonQueryAsync(cancellation).ConfigureAwait(false);
    }

    private async Task ListenAsync(NpgsqlConnection? connection)
    {
        var retry = new Retry(Reconnecting, time);
        while (connection is not null || !_stop.IsCancellationRequested)
        {
            try
            {
                if (connection is null)
                {
                    await retry.PauseAsync(_stop.Token).ConfigureAwait(false);
                    connection = await SubscribeAsync(_stop.Token).ConfigureAwait(false);
                    retry.NoteSuccess();
                    notify(Notifications.Everything);
                }

                if (!await connection.WaitAsync(TimeSpan.FromSeconds(ProbeSeconds), _stop.Token).ConfigureAwait(false))
                {
                    await ListenOnAsync(connection, _stop.Token).ConfigureAwait(false);
                }
            }
            catch (Exception)
            {
                // Whatever the fault, a listener that gave up would leave this replica deaf. Reads and writes report
                // the outage.
                connection?.Dispose();
                connection = null;
                retry.NoteFailure();
            }
        }
    }

    private async Task<NpgsqlConnection> SubscribeAsync(CancellationToken cancellation)
    {
        var connection = await connector.OpenAsync(cancellation).ConfigureAwait(false);
        connection.Notification += (_, message) =>
        {
            if (message.Payload.Length >= ownSender.Length
                && !message.Payload.StartsWith(ownSender, StringComparison.Ordinal))
            {
                notify(message.Payload[ownSender.Length..]);
            }
        };
        try
        {
            await ListenOnAsync(connection, cancellation).ConfigureAwait(false);
            return connection;
        }
        catch
        {
            connection.Dispose();
            throw;
        }
    }
}
