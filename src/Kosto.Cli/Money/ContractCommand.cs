using System.CommandLine;
using Kosto.Cli.Shell;
using Kosto.Configuration;
using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Storage.Memory;

namespace Kosto.Cli.Money;

/// <summary><c>kosto contract</c>.</summary>
internal static class ContractCommand
{
    private const string Example = "kosto contract deploy --rpc http://127.0.0.1:8545";

    public static Command Create(Terminal terminal)
    {
        var chain = new ChainOptions(terminal);
        var deploy = new KostoCommand(
            "deploy",
            "Deploy the channel contract, which has no owner, and print its address.",
            Example,
            $"{Example} --wallet broker");
        chain.AddTo(deploy, withContract: false);
        deploy.SetAction(async (parsed, cancellation) =>
        {
            using var rpc = chain.Connect(chain.Rpc(parsed, Profile.TryRead(terminal.Home)), null);
            var target = new Deployment(await new EthereumNode(rpc).ChainIdAsync(cancellation), default);
            var wallet = await chain.WalletAsync(parsed, Role.Broker.Name(), null, rpc, target, cancellation);
            var account = HomeWallets.Open(terminal.Home, wallet, () => Passwords.Read(terminal));
            terminal.Say("deploying", $"on chain {target.ChainId} from {account.Address}");
            await using var store = new MemoryStore();
            var client = new ChainClient(rpc, target, chain.Confirmations(parsed)) { Sending = chain.Sending.Read(parsed, null) };
            var sender = new TransactionSender(store, client, account, TimeProvider.System) { OnReport = new TransactionPrinter(terminal).Print };
            var deployment = await ContractDeployer.DeployAsync(sender, cancellation);
            terminal.Out.WriteLine(AddressText.Checksummed(deployment.Contract));
            await DeploymentRecord.WriteAsync(terminal.Home, deployment, account.Address, store);
        });
        return new KostoCommand("contract", "Deploy the channel contract.", Example) { deploy };
    }
}
