using Kosto.Core.Text;
using Npgsql;

namespace Kosto.Storage.Remote.Postgres;

/// <summary>
/// A database's URL, with the meaning that libpq gives it. A parameter that Kosto cannot honour is refused by name.
/// </summary>
internal sealed class PostgresAddress
{
    private const int DefaultConnectSeconds = 15;

    /// <summary>The most that the driver takes.</summary>
    private const int MaxConnectSeconds = 1024;

    private static readonly Dictionary<string, string> DriverAuthMethods = new()
    {
        ["password"] = "Password",
        ["md5"] = "MD5",
        ["gss"] = "GSS",
        ["sspi"] = "SSPI",
        ["scram-sha-256"] = "ScramSHA256",
        ["none"] = "None",
    };

    private PostgresAddress(PostgresParameters parameters)
    {
        RequireSupportedValues(parameters);
        Servers = PostgresServer.ListOf(parameters);
        Tls = PostgresTls.Of(parameters, Servers.All(server => server.IsLocal));
        var settings = DriverSettings(parameters);
        if (settings.SslNegotiation == SslNegotiation.Direct && Tls.Mode < SslMode.Require)
        {
            throw parameters.Invalid("sslmode", "require or stricter, since sslnegotiation is direct");
        }

        if (settings.ChannelBinding == ChannelBinding.Require)
        {
            RequireScramOverTls(settings, parameters);
        }

        settings.Host = Servers[0].Host;
        settings.Port = Servers[0].Port;
        settings.SslMode = Tls.Mode;
        ConnectionString = settings.ConnectionString;
        Name = Printable.Line($"the database {settings.Database} at {string.Join(',', Servers)}");
    }

    public IReadOnlyList<PostgresServer> Servers { get; }

    public PostgresTls Tls { get; }

    /// <summary>
    /// The driver's settings for the first server, without the root certificate. <see cref="PostgresConnector"/>
    /// completes them for each server.
    /// </summary>
    public string ConnectionString { get; }

    /// <summary>For messages.</summary>
    public string Name { get; }

    /// <param name="environment">Where libpq's variables are read from: the process's by default.</param>
    public static PostgresAddress Parse(string url, Func<string, string?>? environment = null) =>
        new(new PostgresParameters(url, environment ?? Environment.GetEnvironmentVariable));

    /// <summary>These values need no setting, because they allow what Kosto does in any case.</summary>
    private static void RequireSupportedValues(PostgresParameters parameters)
    {
        parameters.Choice("target_session_attrs", "any", "read-write", "primary");
        parameters.Choice("load_balance_hosts", "disable", "random");
        parameters.Choice("client_encoding", "UTF8", "UTF-8", "auto");
        parameters.Choice("gssencmode", "disable", "prefer");
        parameters.Choice("sslcompression", "0", "1");
        parameters.Choice("sslsni", "1");
    }

    private static NpgsqlConnectionStringBuilder DriverSettings(PostgresParameters parameters)
    {
        var user = parameters.Text("user") ?? Environment.UserName;
        var keepAlive = parameters.Number("keepalives") != 0;
        return new NpgsqlConnectionStringBuilder
        {
            Username = user,
            Database = parameters.Text("dbname") ?? user,
            Passfile = parameters.Text("passfile"),
            Options = parameters.Text("options"),
            ApplicationName = parameters.Text("application_name") ?? parameters.Text("fallback_application_name")
                ?? "kosto",
            Timeout = Math.Clamp(parameters.Number("connect_timeout") ?? DefaultConnectSeconds, 0, MaxConnectSeconds),
            TcpKeepAlive = keepAlive,
            TcpKeepAliveTime = keepAlive ? Math.Max(0, parameters.Number("keepalives_idle") ?? 0) : 0,
            TcpKeepAliveInterval = keepAlive ? Math.Max(0, parameters.Number("keepalives_interval") ?? 0) : 0,
            SslCertificate = parameters.Text("sslcert"),
            SslKey = parameters.Text("sslkey"),
            SslNegotiation = parameters.Choice("sslnegotiation", "postgres", "direct") == "direct"
                ? SslNegotiation.Direct
                : SslNegotiation.Postgres,
            ChannelBinding = Enum.Parse<ChannelBinding>(
                parameters.Choice("channel_binding", "disable", "prefer", "require") ?? "prefer", ignoreCase: true),
            RequireAuth = RequiredAuthentication(parameters),
            Pooling = false,
            MaxAutoPrepare = 32,
            AutoPrepareMinUsages = 2,
            CommandTimeout = PostgresSession.LockWaitSeconds + 10,
            GssEncryptionMode = GssEncryptionMode.Disable,
        };
    }

    private static string? RequiredAuthentication(PostgresParameters parameters)
    {
        var methods = parameters.List("require_auth");
        if (methods is [])
        {
            return null;
        }

        var negation = methods[0].StartsWith('!') ? "!" : "";
        var driverNames =
            DriverAuthMethods.ToDictionary(method => negation + method.Key, method => negation + method.Value);
        return methods.All(driverNames.ContainsKey)
            ? string.Join(',', methods.Select(method => driverNames[method]))
            : throw parameters.Invalid(
                "require_auth", $"a list from {string.Join(", ", DriverAuthMethods.Keys)}, with ! before all or none");
    }

    /// <summary>
    /// Only SCRAM binds a login to its channel, so a server that poses as the database must not get by with asking for
    /// less.
    /// </summary>
    private void RequireScramOverTls(NpgsqlConnectionStringBuilder settings, PostgresParameters parameters)
    {
        var methods = parameters.List("require_auth");
        var allowsScram = methods is []
            || (methods[0].StartsWith('!') ? !methods.Contains("!scram-sha-256") : methods.Contains("scram-sha-256"));
        if (Tls.Mode == SslMode.Disable || !allowsScram)
        {
            throw PostgresErrors.InvalidAddress("has channel_binding=require, which needs TLS and scram-sha-256");
        }

        settings.RequireAuth = DriverAuthMethods["scram-sha-256"];
    }
}
