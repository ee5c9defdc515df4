// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.37;

import {ChannelTest} from "./support/ChannelTest.sol";
import {TestToken} from "./support/Tokens.sol";

/// @notice Writes snapshots/GasTest.json: each figure is a whole transaction's gas.
contract GasTest is ChannelTest {
    /// @dev The most that one transaction may use (EIP-7825).
    uint256 private constant TRANSACTION_CAP = 2 ** 24;

    function test_Coin() public {
        id = _open("measured", DEPOSIT);
        vm.snapshotGasLastCall("open");
        vm.deal(payer, 2);
        vm.deal(payee, 1);
        vm.prank(payer);
        kosto.deposit{value: 1}(id, 1);
        vm.snapshotGasLastCall("deposit");
        _withdraw(1, 100);
        vm.snapshotGasLastCall("withdraw");
        _exit();
        vm.snapshotGasLastCall("exit");
        _close(2, 200);
        vm.snapshotGasLastCall("close, no locks");
        _dispute(3, 300);
        vm.snapshotGasLastCall("dispute");
        _settle();
        vm.snapshotGasLastCall("settle");
    }

    function test_Release() public {
        vm.deal(payer, 1);
        vm.deal(payee, 1);
        bytes memory signature = _sign(PAYEE_KEY, "Release", _state(1, 100));
        vm.prank(payer);
        kosto.release(_state(1, 100), signature);
        vm.snapshotGasLastCall("release");
    }

    function test_Token() public {
        _openToken(TestToken.Quirk.None);
        vm.snapshotGasLastCall("open, token");
        _withdraw(1, 100);
        vm.snapshotGasLastCall("withdraw, token");
        _close(2, 200);
        _settle();
        vm.snapshotGasLastCall("settle, token");
    }

    function test_Secrets() public {
        kosto.reveal(_claim(_state(1, 0), 1, 1, 0).openings);
        vm.snapshotGasLastCall("reveal, delivery secret");
        kosto.reveal(_claim(_state(2, 0), 1, 1, 11).openings);
        vm.snapshotGasLastCall("reveal, step");
        _close(_claim(_state(3, 0), 1, 100, 11));
        vm.snapshotGasLastCall("close, 1 lock");
    }

    function test_TheMostLocksWithTheLongestProofs_CloseInOneTransaction() public {
        _close(_claim(_state(1, 0), kosto.MAX_LOCKS(), 100, kosto.MAX_PROOF_LENGTH()));
        vm.assertLe(vm.snapshotGasLastCall("close, 256 locks, longest proofs"), TRANSACTION_CAP);
        _settle();
        _assertPaid(25_600);
    }
}
