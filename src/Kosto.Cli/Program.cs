using Kosto.Cli.Shell;

WasmtimeLibrary.ShareWithEnclave();
return await CommandLine.RunAsync(args, Terminal.OfProcess(), CancellationToken.None);
