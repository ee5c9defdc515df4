using System.Security.Authentication;
using Npgsql;

namespace Kosto.Storage.Remote.Postgres;

/// <summary>
/// Opens connections to whichever of a URL's servers takes writes. Reads go there too, since a standby may lack what
/// was just signed.
/// </summary>
internal sealed class PostgresConnector(PostgresAddress address) : IDisposable
{
    private readonly NpgsqlDataSource[] _sources =
        [.. address.Servers.Select(server => CreateSource(address, server, address.Tls.DriverMode(server)))];

    /// <summary>Under <c>prefer</c>, libpq goes on without TLS after a failed handshake. The driver does not.</summary>
    private readonly NpgsqlDataSource[] _plainSources =
        address.Tls.Mode == SslMode.Prefer
            ? [.. address.Servers.Select(server => CreateSource(address, server, SslMode.Disable))]
            : [];

    /// <summary>
    /// The server that answered last is tried first, so that a dead one does not delay every connection.
    /// </summary>
    private volatile int _current;

    /// <summary>Blocks this thread and needs no other, so that it works when the thread pool is busy.</summary>
    public NpgsqlConnection Open() => OpenAsync(blocking: true, CancellationToken.None).GetAwaiter().GetResult();

    public Task<NpgsqlConnection> OpenAsync(CancellationToken cancellation) => OpenAsync(blocking: false, cancellation);

    public void Dispose()
    {
        foreach (var source in _sources.Concat(_plainSources))
        {
            source.Dispose();
        }
    }

    private static NpgsqlDataSource CreateSource(PostgresAddress address, PostgresServer server, SslMode mode)
    {
        var settings = new NpgsqlConnectionStringBuilder(address.ConnectionString) { Host = server.Host, Port = server.Port, SslMode = mode };
        if (server.IsSocket)
        {
            settings.SslNegotiation = SslNegotiation.Postgres;
            settings.TcpKeepAlive = false;
            settings.TcpKeepAliveTime = 0;
            settings.TcpKeepAliveInterval = 0;
        }

        return new NpgsqlSlimDataSourceBuilder(settings.ConnectionString)
            .EnableTransportSecurity()
            .UseSslClientAuthenticationOptionsCallback(options => address.Tls.Configure(options, server))
            .ConfigureTypeLoading(types => types.EnableTypeLoading(false))
            .Build();
    }

    private static async Task<NpgsqlConnection> OpenWritableAsync(
        NpgsqlDataSource source, bool blocking, CancellationToken cancellation)
    {
        var connection = blocking
            ? source.OpenConnection()
            : await source.OpenConnectionAsync(cancellation).ConfigureAwait(false);
        try
        {
            using var command = new NpgsqlCommand("SHOW transaction_read_only", connection);
            var readOnly = blocking
                ? command.ExecuteScalar()
                : await command.ExecuteScalarAsync(cancellation).ConfigureAwait(false);
            return readOnly is "off"
                ? connection
                : throw new NpgsqlException("The server is a standby or is read-only, and Kosto needs the primary.");
        }
        catch
        {
            connection.Dispose();
            throw;
        }
    }

    private async Task<NpgsqlConnection> OpenServerAsync(int index, bool blocking, CancellationToken cancellation)
    {
        try
        {
            return await OpenWritableAsync(_sources[index], blocking, cancellation).ConfigureAwait(false);
        }
        catch (NpgsqlException error) when (error.InnerException is AuthenticationException && _plainSources.Length > 0)
        {
            return await OpenWritableAsync(_plainSources[index], blocking, cancellation).ConfigureAwait(false);
        }
    }

    private async Task<NpgsqlConnection> OpenAsync(bool blocking, CancellationToken cancellation)
    {
        List<string> causes = [];
        Exception? firstFault = null;
        foreach (var index in Enumerable.Range(_current, _sources.Length).Select(turn => turn % _sources.Length))
        {
            try
            {
                var connection = await OpenServerAsync(index, blocking, cancellation).ConfigureAwait(false);
                _current = index;
                return connection;
            }
            catch (Exception error) when (PostgresErrors.IsFault(error))
            {
                firstFault ??= error;
                causes.Add(
                    _sources.Length == 1
                        ? PostgresErrors.CauseOf(error)
                        : $"[{address.Servers[index]}] {PostgresErrors.CauseOf(error)}");
            }
        }

        throw PostgresErrors.Unusable(address, string.Join(' ', causes), firstFault);
    }
}
