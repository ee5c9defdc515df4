using System.CommandLine;
using Kosto.Cli.Money;
using Kosto.Cli.Shell;
using Kosto.Configuration;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;

namespace Kosto.Cli.Setup;

/// <summary><c>kosto setup</c>.</summary>
internal static class SetupCommand
{
    public static Command Create(Terminal terminal) => new KostoCommand("setup", "Join or start a market, step by step. Each command is safe to run again.")
    {
        ClientSetup.Create(terminal),
        NodeSetup.Create(terminal),
        BrokerSetup.Create(terminal),
    };

    /// <summary>Asks for the endpoint, if neither an option, the environment nor a profile names one.</summary>
    public static async Task<ParseResult> FillInEndpointAsync(
        Terminal terminal, ChainOptions chain, Role role, ParseResult parsed, CancellationToken cancellation)
    {
        var isKnown = chain.NamesRpc(parsed) || ChainOptions.HasRpcVariable
            || (Profile.TryRead(terminal.Home, role) ?? Profile.TryRead(terminal.Home)) is not null;
        return isKnown
            ? parsed
            : await Questions.FillInAsync(terminal, parsed, "--rpc", "The chain's JSON-RPC endpoint", cancellation);
    }

    /// <summary>Says what was checked and where it was saved.</summary>
    public static void WriteProfile(Terminal terminal, Role role, Profile profile)
    {
        profile.Write(terminal.Home, role);
        terminal.Say("chain", $"{profile.ChainId} has Kosto's contract at {AddressText.Checksummed(profile.Contract)}");
        terminal.Say("profile", Path.Combine(terminal.Home.Root, Profile.FileName(role)));
    }
}
