using System.Globalization;

namespace Kosto.Storage.Remote.Postgres;

/// <summary>A URL's parameters, with libpq's environment variables for those that it leaves out.</summary>
internal sealed class PostgresParameters
{
    /// <summary>Every parameter that Kosto takes, with its variable if it has one.</summary>
    private static readonly Dictionary<string, string?> Variables = new()
    {
        ["host"] = "PGHOST",
        ["hostaddr"] = "PGHOSTADDR",
        ["port"] = "PGPORT",
        ["dbname"] = "PGDATABASE",
        ["user"] = "PGUSER",
        ["passfile"] = "PGPASSFILE",
        ["connect_timeout"] = "PGCONNECT_TIMEOUT",
        ["options"] = "PGOPTIONS",
        ["application_name"] = "PGAPPNAME",
        ["fallback_application_name"] = null,
        ["client_encoding"] = null,
        ["keepalives"] = null,
        ["keepalives_idle"] = null,
        ["keepalives_interval"] = null,
        ["target_session_attrs"] = "PGTARGETSESSIONATTRS",
        ["load_balance_hosts"] = null,
        ["channel_binding"] = "PGCHANNELBINDING",
        ["require_auth"] = "PGREQUIREAUTH",
        ["gssencmode"] = "PGGSSENCMODE",
        ["sslmode"] = "PGSSLMODE",
        ["sslrootcert"] = "PGSSLROOTCERT",
        ["sslcert"] = "PGSSLCERT",
        ["sslkey"] = "PGSSLKEY",
        ["sslnegotiation"] = "PGSSLNEGOTIATION",
        ["sslsni"] = null,
        ["sslcompression"] = null,
        ["ssl_min_protocol_version"] = "PGSSLMINPROTOCOLVERSION",
    };

    /// <summary>
    /// These change which server is reached or trusted, so passing over one would be worse than refusing it.
    /// </summary>
    private static readonly string[] UnsupportedVariables = ["PGSSLCRL", "PGSSLCRLDIR", "PGREQUIREPEER"];

    private readonly Dictionary<string, string> _given;
    private readonly Func<string, string?> _environment;

    public PostgresParameters(string url, Func<string, string?> environment)
    {
        _given = PostgresUrl.Split(url);
        _environment = environment;
        if (_given.Keys.FirstOrDefault(name => !Variables.ContainsKey(name)) is { } unknown)
        {
            throw PostgresErrors.InvalidAddress($"has the parameter {unknown}, which Kosto does not support");
        }

        if (UnsupportedVariables.FirstOrDefault(name => !string.IsNullOrEmpty(environment(name))) is { } variable)
        {
            throw new KostoException(
                KostoError.InvalidInput,
                $"{variable} is set, and Kosto cannot make the check that it asks for.",
                "Unset it.");
        }
    }

    /// <summary>Null for a parameter that is absent or empty.</summary>
    public string? Text(string name)
    {
        var value = _given.GetValueOrDefault(name) ?? (Variables[name] is { } variable ? _environment(variable) : null);
        return value is "" ? null : value;
    }

    public string[] List(string name) => Text(name)?.Split(',', StringSplitOptions.TrimEntries) ?? [];

    public int? Number(string name)
    {
        if (Text(name) is not { } text)
        {
            return null;
        }

        return int.TryParse(text, NumberStyles.Integer, CultureInfo.InvariantCulture, out var number)
            ? number
            : throw Invalid(name, "a whole number");
    }

    /// <summary>The value as <paramref name="allowed"/> spells it.</summary>
    public string? Choice(string name, params string[] allowed)
    {
        if (Text(name) is not { } text)
        {
            return null;
        }

        return Array.Find(allowed, each => each.Equals(text, StringComparison.OrdinalIgnoreCase))
            ?? throw Invalid(name, string.Join(" or ", allowed));
    }

    /// <summary>The file of this name in <c>~/.postgresql</c>, if there is one.</summary>
    public string? DefaultFile(string name)
    {
        var home = _environment("HOME") ?? Environment.GetFolderPath(Environment.SpecialFolder.UserProfile);
        var path = Path.Combine(home, ".postgresql", name);
        return File.Exists(path) ? path : null;
    }

    public KostoException Invalid(string name, string expected) =>
        PostgresErrors.InvalidAddress($"needs {(_given.ContainsKey(name) ? name : Variables[name])} to be {expected}");
}
