using System.CommandLine;
using System.Text;
using Kosto.Attestation.Policy;
using Kosto.BrokerApi.Messages;
using Kosto.Cli.Shell;
using Kosto.Client.Enclaves;
using Kosto.Common.Policies;
using Kosto.Configuration;
using Kosto.Protocol.Channels;
using Kosto.Storage.Files;

namespace Kosto.Cli.Setup;

/// <summary>A policy that the broker's enclave passes, and where it comes from.</summary>
/// <param name="Policy">The policy.</param>
/// <param name="File">Its file as the profile names it, or null if it has none.</param>
/// <param name="IsNew">It was made from the broker's evidence, and has yet to be saved.</param>
internal sealed record ChosenPolicy(AttestationPolicy Policy, string? File, bool IsNew = false);

/// <summary>
/// The step of a client's set-up that settles which enclaves it trusts. Nothing is trusted on the broker's word alone.
/// </summary>
internal sealed class PolicyOptions(Terminal terminal)
{
    private const string FileName = "policy.json";

    private readonly Option<string> _file = ParsedOptions.Text(
        "--policy", "FILE", "Trust the enclaves that this attestation policy names. [default: the one in the profile]");
    private readonly Option<string[]> _measurements = ParsedOptions.Repeated(
        "--trust-measurement",
        "HEX",
        "Write a policy for the confidential VM with this measurement. For TDX, repeat it for RTMR0 to RTMR2.");
    private readonly Option<bool> _allowSimulated =
        ParsedOptions.Flag("--allow-simulated", "Write a policy for simulated enclaves, which protect nothing.");

    public void AddTo(Command command) => Array.ForEach<Option>([_file, _measurements, _allowSimulated], command.Add);

    /// <summary>
    /// The policy that a job would run under with this profile, or null if it would be refused for having none.
    /// </summary>
    public static ChosenPolicy? InForce(KostoHome home, string? file, Deployment deployment)
    {
        if (file is not null)
        {
            return new ChosenPolicy(PolicyFile.Read(Path.Combine(home.Root, file)), file);
        }

        return deployment.IsDevelopment()
            ? new ChosenPolicy(AttestationPolicy.Simulated(ExpectedEnclave.SimulatedMeasurement), null)
            : null;
    }

    /// <summary>Shows the broker's attestation, and throws unless it passes the policy that the user chooses.</summary>
    public async Task<ChosenPolicy> ChooseAsync(
        ParseResult parsed, MarketInfo market, Profile? earlier, CancellationToken cancellation)
    {
        if (Array.FindAll<Option>([_file, _measurements, _allowSimulated], parsed.Has) is [var first, var second, ..])
        {
            throw UsageErrors.Usage(
                $"{first.Name} and {second.Name} both say which enclaves to trust.", "Give one of them.");
        }

        var attestation = new BrokerAttestation(market, TimeProvider.System.GetUtcNow());
        var file = parsed.GetValue(_file) is { } named ? Path.GetFullPath(named) : earlier?.Policy;
        var chosen = parsed.Has(_measurements) || parsed.Has(_allowSimulated)
            ? null
            : InForce(terminal.Home, file, market.Deployment);
        attestation.Show(terminal, chosen?.Policy);
        chosen ??= new ChosenPolicy(
            attestation.IsSimulated ? await AcceptSimulatedAsync(parsed, cancellation) : await AcceptHardwareAsync(parsed, attestation.PinHardware(), cancellation), null, IsNew: true);
        return attestation.Refusal(chosen.Policy) is { } refusal ? throw refusal : chosen;
    }

    /// <summary>Writes a new policy, and never over a file that says something else.</summary>
    /// <returns>What the profile should name.</returns>
    public string? Save(ChosenPolicy chosen)
    {
        if (!chosen.IsNew)
        {
            return chosen.File;
        }

        var content = Encoding.UTF8.GetBytes(chosen.Policy.ToJson() + "\n");
        for (var number = 1; ; number++)
        {
            var name = number == 1 ? FileName : $"policy-{number}.json";
            var path = terminal.Home.File(name);
            var isCreated = AtomicFile.TryCreate(path, content);
            if (isCreated || File.ReadAllBytes(path).SequenceEqual(content))
            {
                terminal.Say("policy", path);
                return name;
            }
        }
    }

    private async Task<AttestationPolicy> AcceptSimulatedAsync(ParseResult parsed, CancellationToken cancellation)
    {
        var mayAsk = terminal.IsInteractive && !parsed.Has(_measurements);
        var isAccepted = parsed.Has(_allowSimulated)
            || (mayAsk && await Questions.ConfirmAsync(terminal, "The operators can read and forge your jobs. Use this market anyway?", cancellation));
        return isAccepted ? AttestationPolicy.AnySimulated : throw new KostoException(
            KostoError.AttestationRefused,
            "This market's enclave is simulated, which protects nothing. No money has moved.",
            "Use a market with real hardware. On a test network, pass --allow-simulated.");
    }

    private async Task<AttestationPolicy> AcceptHardwareAsync(
        ParseResult parsed, AttestationPolicy pinned, CancellationToken cancellation)
    {
        var shown = pinned.Measurements.SelectMany(entry => entry.Rtmrs.Prepend(entry.Measurement));
        var trusted = (parsed.GetValue(_measurements) ?? []).Select(
            text => text.Trim().ToLowerInvariant().Replace("0x", "", StringComparison.Ordinal));
        var unknown = shown.Except(trusted).FirstOrDefault();
        var mayAsk = terminal.IsInteractive && !parsed.Has(_measurements);
        var isAccepted = unknown is null
            || (mayAsk && await Questions.ConfirmAsync(terminal, "Are these the measurements of a build that you trust? Only that makes the enclave safe.", cancellation));
        return isAccepted ? pinned : throw new KostoException(
            KostoError.AttestationRefused,
            $"The enclave's measurement {unknown} is not one that you have said you trust. No money has moved.",
            "Compare it with a build that you trust, and name it with --trust-measurement. Or give a --policy.");
    }
}
