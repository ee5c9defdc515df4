using System.Globalization;
using System.Net;
using Npgsql;

namespace Kosto.Storage.Remote.Postgres;

/// <summary>One of the servers that a URL lists.</summary>
/// <param name="Name">What its certificate must be for.</param>
/// <param name="Host">Where it is reached: the name, its <c>hostaddr</c>, or the folder of a Unix socket.</param>
internal sealed record PostgresServer(string Name, string Host, int Port)
{
    private const string PackagedSocketFolder = "/var/run/postgresql";

    public bool IsSocket => Host is ['/' or '@', ..];

    public bool IsLocal =>
        IsSocket || Host.Equals("localhost", StringComparison.OrdinalIgnoreCase)
            || (IPAddress.TryParse(Host, out var address) && IPAddress.IsLoopback(address));

    public static IReadOnlyList<PostgresServer> ListOf(PostgresParameters parameters)
    {
        var names = parameters.List("host");
        var addresses = parameters.List("hostaddr");
        var ports = parameters.List("port");
        var count = Math.Max(1, Math.Max(names.Length, addresses.Length));
        if ((names.Length > 0 && addresses.Length > 0 && names.Length != addresses.Length) || !addresses.All(each => each == "" || IPAddress.TryParse(each, out _)))
        {
            throw parameters.Invalid("hostaddr", "one IP address for each host");
        }

        if (ports.Length > 1 && ports.Length != count)
        {
            throw parameters.Invalid("port", "one port, or one for each host");
        }

        return [.. Enumerable.Range(0, count).Select(index =>
        {
            var host = Entry(addresses, index) ?? Entry(names, index)
                ?? (Directory.Exists(PackagedSocketFolder) ? PackagedSocketFolder : "/tmp");
            return new PostgresServer(
                Entry(names, index) ?? host, host, ParsePort(Entry(ports, ports.Length == 1 ? 0 : index), parameters));
        })];
    }

    public override string ToString() => $"{Name}:{Port}";

    private static string? Entry(string[] list, int index) =>
        list.ElementAtOrDefault(index) is { Length: > 0 } entry ? entry : null;

    private static int ParsePort(string? text, PostgresParameters parameters)
    {
        if (text is null)
        {
            return NpgsqlConnection.DefaultPort;
        }

        return ushort.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out var port) && port > 0
            ? port
            : throw parameters.Invalid("port", "from 1 to 65535");
    }
}
