using System.Net;
using Kosto.Protocol;
using Npgsql;

namespace Kosto.Storage.Shared;

/// <summary>A database's URL, in libpq's form. It may not hold the password, and no error quotes one that was refused, in case it does.</summary>
internal sealed class PostgresAddress
{
    private const string Form = "Write postgres://USER@HOST:PORT/DATABASE. The parameters host, user, passfile, sslmode, sslrootcert, sslcert and sslkey may follow.";

    private PostgresAddress(NpgsqlConnectionStringBuilder settings) =>
        (ConnectionString, Name) = (settings.ConnectionString, Printable.Line($"the database {settings.Database} at {settings.Host}:{settings.Port}"));

    public string ConnectionString { get; }

    /// <summary>For messages.</summary>
    public string Name { get; }

    public static PostgresAddress Parse(string url)
    {
        if (!Uri.TryCreate(url.Trim(), UriKind.Absolute, out var uri) || uri.Scheme is not ("postgres" or "postgresql"))
        {
            throw Invalid("is not a PostgreSQL URL");
        }

        // A password with a slash or a hash in it ends up outside the user's part.
        if (uri.UserInfo.Contains(':') || (uri.AbsolutePath + uri.Fragment).Contains('@'))
        {
            throw HoldsPassword();
        }

        var settings = new NpgsqlConnectionStringBuilder
        {
            Host = Uri.UnescapeDataString(uri.DnsSafeHost),
            Port = uri.Port > 0 ? uri.Port : NpgsqlConnection.DefaultPort,
            Username = uri.UserInfo is "" ? null : Uri.UnescapeDataString(uri.UserInfo),
            Database = Uri.UnescapeDataString(uri.AbsolutePath.Trim('/')),
            ApplicationName = "kosto",
            Pooling = false,
            MaxAutoPrepare = 32,
            AutoPrepareMinUsages = 2,
            CommandTimeout = PostgresSession.LockWaitSeconds + 10,
            GssEncryptionMode = GssEncryptionMode.Disable,
        };
        SslMode? sslMode = null;
        foreach (var parameter in uri.Query.TrimStart('?').Split('&', StringSplitOptions.RemoveEmptyEntries))
        {
            var (name, value) = parameter.Split('=', 2) is [var left, var right] ? (left.ToLowerInvariant(), Uri.UnescapeDataString(right)) : ("", "");
            if (name == "sslmode")
            {
                sslMode = ParseSslMode(value);
            }
            else
            {
                settings[Keyword(name)] = value;
            }
        }

        if (string.IsNullOrEmpty(settings.Host) || string.IsNullOrEmpty(settings.Database))
        {
            throw Invalid("lacks the host or the database's name");
        }

        // Whoever can pose as the database can make a broker sign anything, so a remote one must prove its name unless the URL says otherwise.
        settings.SslMode = sslMode ?? (IsLocal(settings.Host) ? SslMode.Prefer : SslMode.VerifyFull);
        return new PostgresAddress(settings);
    }

    private static string Keyword(string parameter) => parameter switch
    {
        "host" => "Host",
        "user" => "Username",
        "passfile" => "Passfile",
        "sslrootcert" => "Root Certificate",
        "sslcert" => "SSL Certificate",
        "sslkey" => "SSL Key",
        "password" or "sslpassword" => throw HoldsPassword(),
        _ => throw Invalid("has a parameter that Kosto does not know"),
    };

    private static SslMode ParseSslMode(string value) => value.ToLowerInvariant() switch
    {
        "disable" => SslMode.Disable,
        "allow" => SslMode.Allow,
        "prefer" => SslMode.Prefer,
        "require" => SslMode.Require,
        "verify-ca" => SslMode.VerifyCA,
        "verify-full" => SslMode.VerifyFull,
        _ => throw Invalid("has an sslmode other than disable, allow, prefer, require, verify-ca and verify-full"),
    };

    private static bool IsLocal(string hosts) =>
        hosts.Split(',').All(host => host == "localhost" || host.StartsWith('/') || (IPAddress.TryParse(host, out var address) && IPAddress.IsLoopback(address)));

    private static KostoException Invalid(string fault) => new(KostoError.InvalidInput, $"The database's address {fault}.", Form);

    private static KostoException HoldsPassword() => new(
        KostoError.InvalidInput, "The database's URL holds a password, which other users could read in the list of processes.", "Put it in PGPASSWORD, or in a passfile such as ~/.pgpass.");
}
