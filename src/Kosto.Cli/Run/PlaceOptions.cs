using System.CommandLine;
using Kosto.Cli.Shell;
using Kosto.Configuration;

namespace Kosto.Cli.Run;

/// <summary>The options that say where a job runs.</summary>
internal sealed class PlaceOptions
{
    public Option<bool> Dev { get; } = ParsedOptions.Flag("--dev", "Start a private market for this one command.");

    public Option<bool> Local { get; } =
        ParsedOptions.Flag("--local", "Use the same sandbox and meter on this machine: no market, no money.");

    public Option<string[]> Broker { get; } = ParsedOptions.Repeated(
        "--broker", "URL", "Use this broker. Repeat it for others to fall back on. [default: the profile's]");

    public Option<string> Node { get; } =
        ParsedOptions.Text("--node", "URL", "Attest and pay this node directly: no broker, no fee.");

    public Option<string> Policy { get; } = ParsedOptions.Text(
        "--policy", "FILE", "Trust the enclaves that this attestation policy names. [default: the one in the profile]");

    public void AddTo(Command command) => Array.ForEach<Option>([Dev, Local, Broker, Node, Policy], command.Add);

    /// <param name="terminal">The command's.</param>
    /// <param name="parsed">Its options.</param>
    /// <param name="maxBond">The largest bond, in place of the profile's.</param>
    /// <param name="privateNodes">How many nodes <c>--dev</c> starts.</param>
    /// <param name="cancellation">Stops the start.</param>
    public Task<MarketAccess> OpenMarketAsync(
        Terminal terminal, ParseResult parsed, Amount? maxBond, int privateNodes, CancellationToken cancellation)
    {
        var urls = (parsed.GetValue(Broker) ?? []).Select(Profile.ParseUrl).ToList();
        var node = parsed.GetValue(Node) is { } named ? Profile.ParseUrl(named) : null;
        var options = new KostoClientOptions { Node = node, Broker = urls.FirstOrDefault(), Fallbacks = [.. urls.Skip(1)], PolicyFile = parsed.GetValue(Policy), MaxBond = maxBond };
        return MarketAccess.OpenAsync(terminal, options, parsed.Has(Dev) ? privateNodes : null, cancellation);
    }

    public void Check(ParseResult parsed)
    {
        if (Array.FindAll<Option>([Dev, Local, Broker, Node], parsed.Has) is [var first, var second, ..])
        {
            throw UsageErrors.Usage(
                $"{first.Name} and {second.Name} both say where the job runs.", "Give one of them.");
        }
    }
}
