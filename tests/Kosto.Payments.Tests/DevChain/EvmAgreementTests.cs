using Kosto.DevChain.Rpc;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Signing;
using Kosto.Payments.Tests.Chain;
using Kosto.Testing.Fakes.Chains;

namespace Kosto.Payments.Tests.DevChain;

public sealed class EvmAgreementTests : ChainTest
{
    /// <summary>Stops, reverts, overflows, underflows, jumps nowhere or into data, loops, stores and clears, copies its code.</summary>
    private static readonly string[] Programs =
    [
        "6001", "5f5ffd", "5b5f5f56", "50", "600190", "600556", "600456605b", "6001600657005b00", "5f60ff57", "5b5f56", "60015f555f5f55", "385f5f39385fa0", "7f01",
    ];

    [SkippableFact]
    public async Task Execute_FaultsAndGasLimitsAroundTheNeed_AgreeWithAnvil()
    {
        await using var anvil = await Anvil.StartAsync("--chain-id", "1337");

        Assert.Equal(await RunAsync(anvil.Rpc), await RunAsync(Chain));
    }

    private async Task<List<string>> RunAsync(IJsonRpc rpc)
    {
        var party = await new ChainParty("runner", rpc, Deployment, Time).FundedAsync();
        List<string> results = [];
        foreach (var (index, program) in Programs.Index())
        {
            var address = new Account(ChainParty.SecretOf(program)).Address;
            await rpc.CommandAsync("anvil_setCode", [address.ToString(), "0x" + program]);
            foreach (var gas in new[] { 21_002, 21_003, 21_016, 21_017, 80_000 })
            {
                var raw = new Eip1559Transaction(1337, results.Count, new GasBid(Gwei.Scale(9, 1), Gwei), gas, new ContractCall("", address, new Amount(1), [])).Sign(party.Account);
                Assert.Null(await party.Chain.Node.BroadcastAsync(raw));
                TransactionReceipt receipt;
                while ((receipt = await party.Chain.Node.ReceiptAsync(Keccak.Of(raw))) is null)
                {
                    await Task.Delay(5);
                }

                results.Add($"{index} {gas}: {receipt.Succeeded} {receipt.GasUsed} {await party.Chain.BalanceAsync(address)}");
            }
        }

        return results;
    }
}
