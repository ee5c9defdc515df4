using System.CommandLine;
using System.CommandLine.Parsing;
using Kosto.Cli.Money;
using Kosto.Cli.Run;
using Kosto.Cli.Serve;
using Kosto.Cli.Shell;
using Kosto.Configuration;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;

namespace Kosto.Cli.Setup;

/// <summary>
/// What the set-ups of a broker and a node share. It finds out what would stop the first start before it asks for
/// money.
/// </summary>
internal sealed class ServiceSetup(Terminal terminal, Role role)
{
    private readonly ServiceOptions _service = new(terminal);

    /// <summary>The options of <c>serve</c> that a profile does not keep.</summary>
    private readonly List<string> _forServe = [];

    public ChainOptions Chain => _service.Chain;

    public FundingOptions Funding { get; } = new(terminal);

    public WalletMaker Wallets { get; } = new(terminal);

    public void AddTo(Command command, params Option[] alsoForServe)
    {
        var ofService = new Command("service");
        var ofChain = new Command("chain");
        new ServiceOptions(terminal).AddTo(ofService);
        new ChainOptions(terminal).AddTo(ofChain);
        _forServe.AddRange(
            ofService.Options.Concat(alsoForServe)
                .Select(option => option.Name)
                .Except(ofChain.Options.Select(option => option.Name)));

        Array.ForEach(alsoForServe, command.Add);
        command.Add(Funding.Wait);
        _service.AddTo(command);
    }

    /// <summary>Refuses what <c>serve</c> would refuse, and then lets the options make the wallet.</summary>
    /// <returns>The command line, with an answer that was given at the terminal.</returns>
    public async Task<ParseResult> CheckAsync(
        ParseResult parsed, Deployment deployment, Address token, CancellationToken cancellation)
    {
        Funding.ReadWait(parsed);
        _service.ToWatchPolicy(parsed, token).RequireThresholds(token, deployment);
        SetupGuard.AllowNewWallet(terminal.Home, role, Chain, Wallets);
        if (!_service.IsSimulated(parsed))
        {
            terminal.Say("note", "`kosto doctor --self-test` checks this machine's TEE.");
            return parsed;
        }

        terminal.Say("warning", MarketRun.SimulatedWarning);
        if (deployment.IsDevelopment() || _service.AllowsSimulated(parsed))
        {
            return parsed;
        }

        var isAccepted = terminal.IsInteractive
            && await Questions.ConfirmAsync(
                terminal, $"Is chain {deployment.ChainId} a test network, where that will do?", cancellation);
        return isAccepted ? parsed.With("--allow-simulated") : throw new KostoException(
            KostoError.AttestationRefused,
            $"The simulated TEE protects nothing, and chain {deployment.ChainId} is not a development chain.",
            "Choose hardware with --tee. On a test network, pass --allow-simulated.");
    }

    /// <summary>
    /// Prints the account, the contract, and the command that starts the service with the options that were checked.
    /// </summary>
    public void Finish(ParseResult parsed, Profile profile, params string[] moreWords)
    {
        var given = parsed.CommandResult.Children.OfType<OptionResult>().Where(
            result => !result.Implicit && _forServe.Contains(result.Option.Name));
        var words =
            given.SelectMany(result => result.Tokens.Select(token => Quoted(token.Value)).Prepend(result.Option.Name));
        Listing.Fields(
            terminal,
            ("account", AddressText.Checksummed(HomeWallets.Of(terminal.Home).AddressOf(profile.Wallet))),
            ("contract", AddressText.Checksummed(profile.Contract)),
            ("next", string.Join(' ', ["kosto", role.Name(), "serve", .. words, .. moreWords])));
    }

    private static string Quoted(string word) =>
        word.All(letter => char.IsAsciiLetterOrDigit(letter) || ".:/-_".Contains(letter, StringComparison.Ordinal)) ? word : $"'{word.Replace("'", @"'\''", StringComparison.Ordinal)}'";
}
