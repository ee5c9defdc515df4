// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.37;

import {KostoChannels as Kosto} from "../src/KostoChannels.sol";
import {Vault} from "../src/Vault.sol";
import {ChannelTest} from "./support/ChannelTest.sol";

contract SettleTest is ChannelTest {
    bytes private constant REJECTS = hex"5f5ffd";
    bytes private constant BURNS_ALL_GAS = hex"fe";
    bytes private constant REVERTS_WITH_300_KB = hex"620493e05ffd";

    function test_ByAnyoneAtTheWindowsEnd_PaysBoth() public {
        _withdraw(1, 100);
        _close(2, 250);
        _settle();
        _assertPaid(250);
        vm.assertTrue(_channel(id).phase == Kosto.Phase.Closed);
    }

    function test_ASecondEarly_Reverts() public {
        _exit();
        _skip(WINDOW - 1);
        vm.expectRevert(Kosto.WindowNotOver.selector);
        kosto.settle(id);
    }

    function test_OpenOrTwice_Reverts() public {
        vm.expectRevert(Kosto.WrongPhase.selector);
        kosto.settle(id);
        _exit();
        _settle();
        vm.expectRevert(Kosto.WrongPhase.selector);
        kosto.settle(id);
    }

    function test_PayeeRejectsPayment_PayerIsStillPaid() public {
        _assertCredited(payee, 250, REJECTS);
    }

    function test_PayeeBurnsAllGas_PayerIsStillPaid() public {
        _assertCredited(payee, 250, BURNS_ALL_GAS);
    }

    function test_PayeeRevertsWithAHugeReason_PayerIsStillPaid() public {
        _assertCredited(payee, 250, REVERTS_WITH_300_KB);
    }

    function test_PayerRejectsItsRefund_PayeeIsStillPaid() public {
        _assertCredited(payer, DEPOSIT - 250, REJECTS);
    }

    function testFuzz_StarvingThePaymentsOfGas_NeverMakesACredit(uint32 gas) public {
        _close(1, 250);
        _skip(WINDOW);

        // Counts down from 8,192, which takes about 210,000 gas.
        vm.etch(payer, hex"6120005b600190038060035700");
        (bool settled, ) = address(kosto).call{gas: gas % 400_000}(abi.encodeCall(kosto.settle, (id)));
        vm.assertEq(payer.balance, settled ? DEPOSIT - 250 : 0);
        vm.assertEq(kosto.credit(address(0), payer), 0);
    }

    function test_CallingPushFromOutside_Reverts() public {
        vm.expectRevert(Vault.OnlySelf.selector);
        kosto.push(address(0), STRANGER, 1);
    }

    function _assertCredited(address party, uint256 amount, bytes memory code) private {
        _close(1, 250);
        _skip(WINDOW);
        vm.etch(party, code);
        kosto.settle{gas: 480_000}(id);
        vm.assertEq(payer.balance + payee.balance, DEPOSIT - amount);
        vm.assertEq(kosto.credit(address(0), party), amount);
    }
}
