namespace Kosto.Storage.Remote.Postgres;

/// <summary>
/// Splits <c>postgres://[USER@][HOST][:PORT][,...][/DATABASE][?NAME=VALUE&amp;...]</c> into libpq's parameters.
/// <see cref="Uri"/> cannot do this, since it takes neither a list of hosts nor a socket's folder as a host.
/// </summary>
internal static class PostgresUrl
{
    private const int MaxNameLength = 40;

    /// <summary>A parameter in the query replaces the same one from earlier in the URL.</summary>
    public static Dictionary<string, string> Split(string url)
    {
        var (scheme, rest) = Cut(url.Trim(), "://");
        if (rest is null || scheme.ToLowerInvariant() is not ("postgres" or "postgresql"))
        {
            throw PostgresErrors.InvalidAddress("is not a PostgreSQL URL");
        }

        var (place, query) = Cut(rest, "?");
        var (authority, database) = Cut(place, "/");
        var (user, servers) = authority.Contains('@') ? Cut(authority, "@") : ("", authority);

        // A password with a slash or a question mark in it ends up outside the user's part.
        var passwordInQuery = database is null && authority.Contains(':') && !authority.Contains('@')
            && query?.Contains('@') is true;
        if (user.Contains(':') || $"{servers}{database}".Contains('@') || passwordInQuery)
        {
            throw PostgresErrors.HoldsPassword();
        }

        var hosts = $"{servers}".Split(',').Select(SplitServer).ToList();
        Dictionary<string, string> parts = new()
        {
            ["user"] = user,
            ["host"] = string.Join(',', hosts.Select(each => each.Host)),
            ["port"] = string.Join(',', hosts.Select(each => each.Port)),
            ["dbname"] = $"{database}".Trim('/'),
        };
        var parameters = parts.Where(part => part.Value != "").ToDictionary(
            part => part.Key, part => Uri.UnescapeDataString(part.Value));
        foreach (var (name, value) in $"{query}".Split('&', StringSplitOptions.RemoveEmptyEntries).Select(SplitParameter))
        {
            parameters[name] = value;
        }

        return parameters;
    }

    private static (string Host, string? Port) SplitServer(string server)
    {
        if (!server.StartsWith('['))
        {
            return Cut(server, ":");
        }

        return Cut(server[1..], "]") switch
        {
            ({ Length: > 0 } host, "") => (host, null),
            ({ Length: > 0 } host, [':', .. var port]) => (host, port),
            _ => throw PostgresErrors.InvalidAddress("has a malformed IPv6 address"),
        };
    }

    private static (string Name, string Value) SplitParameter(string parameter)
    {
        var (encodedName, encodedValue) = Cut(parameter, "=");
        var name = Uri.UnescapeDataString(encodedName).ToLowerInvariant();

        // Errors quote a name, so whatever does not look like one is refused unquoted.
        if (encodedValue is null || name.Length is 0 or > MaxNameLength || !name.All(letter => char.IsAsciiLetter(letter) || letter == '_'))
        {
            throw PostgresErrors.InvalidAddress("has a parameter that is not NAME=VALUE");
        }

        return (name, Uri.UnescapeDataString(encodedValue)) switch
        {
            ("password" or "sslpassword", _) => throw PostgresErrors.HoldsPassword(),
            ("ssl", "true") or ("requiressl", "1") => ("sslmode", "require"),
            ("requiressl", "0") => ("sslmode", "prefer"),
            var other => other,
        };
    }

    private static (string Before, string? After) Cut(string text, string separator) =>
        text.Split(separator, 2) is [var before, var after] ? (before, after) : (text, null);
}
