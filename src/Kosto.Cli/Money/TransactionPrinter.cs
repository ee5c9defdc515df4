using Kosto.Cli.Shell;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Channels;

namespace Kosto.Cli.Money;

/// <summary>Prints each transaction's hash, and what it waits for, on stderr.</summary>
internal sealed class TransactionPrinter(Terminal terminal)
{
    public static void Attach(Terminal terminal, Party party, FailoverRpc rpc)
    {
        party.OnSendReport = new TransactionPrinter(terminal).Print;
        WarnOfSwitches(terminal, rpc);
    }

    public static void WarnOfSwitches(Terminal terminal, FailoverRpc rpc) =>
        rpc.OnSwitch = text => terminal.Say("warning", text);

    public void Print(SendReport report)
    {
        switch (report.Stage)
        {
            case SendStage.Signed:
                terminal.Say("sending", report.Text);
                break;
            case SendStage.Blocked:
                // The command's error is about to say the same.
                break;
            default:
                terminal.Say("waiting", report.Text);
                break;
        }
    }
}
