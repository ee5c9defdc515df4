using System.CommandLine;
using Kosto.BrokerApi.Messages;
using Kosto.Cli.Shell;
using Kosto.Configuration;
using Kosto.Dev;
using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;

namespace Kosto.Cli.Money;

/// <summary>
/// The options that name a chain, a contract and a wallet. What is left out comes from the last time.
/// </summary>
internal sealed class ChainOptions(Terminal terminal)
{
    public const string RpcVariable = ChainEndpoints.Variable;

    private static readonly TimeSpan KnownChainTimeout = TimeSpan.FromSeconds(5);

    private readonly Option<string[]> _rpc = ParsedOptions.Repeated(
        "--rpc",
        "URL",
        $"The chain's JSON-RPC endpoint. Repeat it to name fallbacks. Put one that holds a key in {RpcVariable} instead.");
    private readonly Option<string> _contract = ParsedOptions.Text(
        "--contract", "ADDRESS", "The channel contract. [default: the broker's, once its code is verified]");
    private readonly Option<string> _wallet =
        ParsedOptions.Text("--wallet", "NAME", "The wallet. [default: the role's name]");
    private readonly Option<string> _confirmations = ParsedOptions.Text(
        "--confirmations",
        "RULE",
        "When to trust a block: a depth such as 12, an age such as 60s, safe or finalized. [default: by chain]");

    public SendOptions Sending { get; } = new();

    public void AddTo(Command command, bool withContract = true)
    {
        Array.ForEach<Option>(
            withContract ? [_rpc, _contract, _wallet, _confirmations] : [_rpc, _wallet, _confirmations], command.Add);
        Sending.AddTo(command);
    }

    public ChainEndpoints Rpc(ParseResult parsed, Profile? earlier)
    {
        var named = (parsed.GetValue(_rpc) ?? []).Where(text => text.Length > 0).ToList();
        return (named.Count > 0 ? ChainEndpoints.Parse(named) : ChainEndpoints.FromEnvironment()) ?? earlier?.Rpc
            ?? throw UsageErrors.Usage(
                "No chain is named.",
                $"Give its JSON-RPC endpoint with --rpc or {RpcVariable}. `kosto dev` prints that of its own.");
    }

    /// <summary>
    /// Of several endpoints, those of another chain than the expected one are passed over. A single one says which
    /// chain is meant.
    /// </summary>
    public FailoverRpc Connect(ChainEndpoints endpoints, long? expectedChainId)
    {
        var rpc = new FailoverRpc(endpoints, endpoints.Urls.Count > 1 ? expectedChainId : null, TimeProvider.System);
        TransactionPrinter.WarnOfSwitches(terminal, rpc);
        return rpc;
    }

    /// <summary>Makes a wallet that is missing, for a command that sets up a role.</summary>
    public Action<string>? MakeWallet { get; set; }

    public static bool HasRpcVariable => Environment.GetEnvironmentVariable(RpcVariable) is { Length: > 0 };

    /// <summary>For a command that only reads, and needs no profile.</summary>
    public void AddEndpointAndWalletTo(Command command) => Array.ForEach<Option>([_rpc, _wallet], command.Add);

    public bool NamesRpc(ParseResult parsed) => parsed.Has(_rpc);

    public string? Wallet(ParseResult parsed) => parsed.GetValue(_wallet);

    public bool NamesContract(ParseResult parsed) => parsed.Has(_contract);

    public ConfirmationRule? Confirmations(ParseResult parsed) => parsed.Read(_confirmations, ConfirmationRule.Parse);

    /// <summary>
    /// The wallet that was named, or the role's own. On a development chain, one that is missing is made and given
    /// coins.
    /// </summary>
    public async Task<string> WalletAsync(
        ParseResult parsed,
        string name,
        string? earlier,
        IJsonRpc rpc,
        Deployment deployment,
        CancellationToken cancellation)
    {
        var wallets = HomeWallets.Of(terminal.Home);
        var wallet = parsed.GetValue(_wallet) ?? earlier ?? name;
        if (deployment.IsDevelopment() && wallet != earlier && !wallets.Contains(wallet)
            && !wallet.StartsWith(HomeWallets.DevelopmentPrefix, StringComparison.Ordinal))
        {
            wallet = HomeWallets.DevelopmentPrefix + wallet;
        }

        if (wallet.StartsWith(HomeWallets.DevelopmentPrefix, StringComparison.Ordinal))
        {
            await DevChainAccess.OpenWalletAsync(terminal.Home, wallet, rpc, deployment, cancellation);
        }

        if (!wallets.Contains(wallet))
        {
            MakeWallet?.Invoke(wallet);
        }

        wallets.AddressOf(wallet);
        return wallet;
    }

    /// <summary>
    /// As <see cref="ResolveAsync"/>, but a service that has run before starts whatever its endpoint does, since it has
    /// channels to defend.
    /// </summary>
    public async Task<Profile> ResolveServiceAsync(
        ParseResult parsed, Role role, MarketInfo? market, CancellationToken cancellation)
    {
        var own = Profile.TryRead(terminal.Home, role);
        var contract = parsed.Read(_contract, AddressText.Parse) ?? own?.Contract;
        if (own is null || contract != own.Contract || (market is not null && market.Deployment != own.Deployment()))
        {
            return await ResolveAsync(parsed, role, market, cancellation);
        }

        using var timeout = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        timeout.CancelAfter(KnownChainTimeout);
        try
        {
            return await ResolveAsync(parsed, role, market, timeout.Token);
        }
        catch (Exception error) when (error is KostoException { Error: KostoError.Unavailable or KostoError.ChainFailure }
            || (error is OperationCanceledException && !cancellation.IsCancellationRequested))
        {
            // The watcher checks the chain and the contract before it relies on either, and reports what is wrong.
            return Sending.Apply(parsed, own) with
            {
                Rpc = Rpc(parsed, own),
                YieldsToRpcVariable = false,
                Wallet = parsed.GetValue(_wallet) ?? own.Wallet,
                Confirmations = Confirmations(parsed) ?? own.Confirmations,
            };
        }
    }

    /// <summary>The role's profile under these options, with its contract verified on the chain itself.</summary>
    /// <param name="parsed">The options.</param>
    /// <param name="role">Whose profile.</param>
    /// <param name="market">What a broker says that it uses, which must agree.</param>
    /// <param name="cancellation">Stops the asking.</param>
    public async Task<Profile> ResolveAsync(
        ParseResult parsed, Role role, MarketInfo? market, CancellationToken cancellation)
    {
        // A service's first start takes its chain from the client's profile, as beside `kosto dev`.
        var own = Profile.TryRead(terminal.Home, role);
        var earlier = own ?? Profile.TryRead(terminal.Home);
        var url = Rpc(parsed, earlier);
        var contract = parsed.Read(_contract, AddressText.Parse) ?? market?.Deployment.Contract ?? earlier?.Contract
            ?? throw UsageErrors.Usage(
                "No contract is named.", "Give its address with --contract. `kosto contract deploy` makes one.");
        using var rpc = Connect(url, market?.Deployment.ChainId ?? own?.ChainId);
        var deployment = (await ChainClient.ConnectAsync(rpc, contract, cancellation: cancellation)).Deployment;
        if (deployment != (market?.Deployment ?? deployment)
            || deployment != (own?.Deployment() ?? deployment) && !deployment.IsDevelopment())
        {
            throw new KostoException(
                KostoError.Conflict,
                $"Contract {deployment.Contract} on chain {deployment.ChainId} is not the one that {(deployment == market?.Deployment || market is null ? Profile.FileName(role) : "the broker")} names.",
                $"Check --rpc and --contract. A home folder serves one contract: use another {KostoHome.Variable} for another.");
        }

        var wallet = await WalletAsync(parsed, role.Name(), own?.Wallet, rpc, deployment, cancellation);
        return Sending.Apply(parsed, own ?? new Profile { Brokers = [], Rpc = url, ChainId = 0, Contract = contract, Wallet = wallet }) with
        {
            Rpc = url,
            YieldsToRpcVariable = false,
            ChainId = deployment.ChainId,
            Contract = contract,
            Wallet = wallet,
            Confirmations = Confirmations(parsed) ?? own?.Confirmations,
        };
    }
}
