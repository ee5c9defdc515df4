using System.CommandLine;
using Kosto.BrokerApi.Http;
using Kosto.BrokerApi.Messages;
using Kosto.Cli.Shell;
using Kosto.Configuration;

namespace Kosto.Cli.Serve;

/// <summary>The options that say how a broker is reached, for the commands that save them in a profile.</summary>
/// <param name="terminal">Has the home folder.</param>
/// <param name="description">What <c>--broker</c> means to this command.</param>
internal sealed class BrokerUrlOptions(Terminal terminal, string description)
{
    private readonly Option<string[]> _brokers = ParsedOptions.Repeated("--broker", "URL", description);
    private readonly Option<string> _ca = ParsedOptions.Text(
        "--ca", "FILE", "Also trust brokers' TLS certificates from the authorities in this PEM file.");
    private readonly Option<bool> _insecure =
        ParsedOptions.Flag("--insecure-http", "Allow plain HTTP to a broker on another machine.");

    public void AddTo(Command command) => Array.ForEach<Option>([_brokers, _ca, _insecure], command.Add);

    public bool AreNamed(ParseResult parsed) => parsed.Has(_brokers);

    /// <summary>The URLs that were named, or else the earlier profile's.</summary>
    public IReadOnlyList<Uri> Urls(ParseResult parsed, Profile? earlier) =>
        parsed.GetValue(_brokers) is { Length: > 0 } named ? [.. named.Select(Profile.ParseUrl).Distinct()]
        : earlier?.Brokers is [_, ..] known ? known
        : throw UsageErrors.Usage("No broker is named.", "Give its URL with --broker.");

    /// <summary>The terms of the first broker that answers.</summary>
    public async Task<MarketInfo> AskAsync(
        ParseResult parsed, Profile? earlier, IReadOnlyList<Uri> urls, CancellationToken cancellation)
    {
        var trust = Trust(parsed, earlier);
        urls.ToList().ForEach(trust.Require);
        using var connection = new BrokerConnection(urls, trust, null, TimeProvider.System);
        return await new HttpBrokerApi(connection).GetInfoAsync(cancellation);
    }

    /// <summary>The profile with the trust that <see cref="AskAsync"/> used.</summary>
    public Profile Remember(ParseResult parsed, Profile? earlier, Profile profile) =>
        profile with { Ca = CaFile(parsed) ?? earlier?.Ca, InsecureHttp = parsed.Has(_insecure) ? true : earlier?.InsecureHttp };

    private string? CaFile(ParseResult parsed) =>
        parsed.GetValue(_ca) is { } path && PemFile.Read(path).Certificates() is [_, ..]
            ? Path.GetFullPath(path)
            : null;

    private BrokerTrust Trust(ParseResult parsed, Profile? earlier)
    {
        var known = earlier?.Trust(terminal.Home) ?? new BrokerTrust();
        return new BrokerTrust(CaFile(parsed) ?? known.CaFile, known.InsecureHttp || parsed.Has(_insecure));
    }
}
